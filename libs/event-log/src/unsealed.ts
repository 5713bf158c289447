import type { Recorded } from '#libs/grants';
import type { KeyedHash } from '#libs/keys';
import type { Queryable } from '#libs/postgres';
import { decodeEvent, type StoredEvent } from './cloud-event.js';

const OUTBOX = { text: 'SELECT body, writer_hash AS "writerHash" FROM outbox' };

/** The committed events that wait for their seal, and how many rows beside them grantlog did not write. */
export async function readUnsealed(
  snapshot: Queryable,
  writerHash: KeyedHash,
): Promise<{ events: Recorded[]; forged: number }> {
  const rows = await snapshot.query<StoredEvent>(OUTBOX);
  const events = rows
    .filter((row) => writerHash.matches(row.body, row.writerHash))
    .map(({ body }) => decodeEvent(body));
  return { events, forged: rows.length - events.length };
}
