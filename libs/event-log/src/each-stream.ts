import type { Recorded, StreamKind } from '#libs/grants';
import type { KeyedHash } from '#libs/keys';
import type { Queryable } from '#libs/postgres';
import { decodeEvent, type StoredEvent } from './cloud-event.js';
import { brokenAt, READ_LIMIT, shortStream, type EventStream } from './event-stream.js';
import { withinPageBytes } from './pages.js';
import { StoredStream } from './stored-stream.js';
import { readUnsealed } from './unsealed.js';

interface Row extends StoredEvent {
  readonly stream: string;
  readonly version: number;
}

/** The end applies after the limit. Postgres expects few rows between two bounds, and would sort all of them. */
const ROWS = {
  text: withinPageBytes(
    'stream, version, body, writer_hash AS "writerHash"',
    `SELECT * FROM (
      SELECT * FROM stream_events WHERE stream > $1 ORDER BY stream, version LIMIT ${READ_LIMIT.events}
    ) AS counted WHERE stream < $2`,
    { order: 'stream, version', bytes: READ_LIMIT.bytes },
  ),
};

const HEADS = { text: 'SELECT stream, version FROM heads WHERE stream = ANY($1)' };

/**
 * Every stream of a kind that has not left for the archive, in the order of their ids. It holds only those that fit
 * in one read, and hands the others over to be read in parts.
 */
export async function* eachStream(
  snapshot: Queryable,
  writerHash: KeyedHash,
  { name }: Pick<StreamKind, 'name'>,
): AsyncGenerator<EventStream> {
  const end = `${name}-~`;
  const unsealed = byStream((await readUnsealed(snapshot, writerHash)).events);
  for (let after = `${name}-`; after < end;) {
    const sealed = byStream(await snapshot.query<Row>(ROWS, [after, end]));
    // The last stream of a read may go on. The next read begins with it, unless it had this one to itself.
    const [before, cut] = [[...sealed.keys()].at(-2), [...sealed.keys()].at(-1)];
    const through = before ?? cut ?? end;
    const ids = [...new Set([...sealed.keys(), ...unsealed.keys()])]
      .filter((id) => id > after && id <= through)
      .sort();
    const heads = byStream(await snapshot.query<Pick<Row, 'stream' | 'version'>>(HEADS, [ids]));

    for (const id of ids) {
      const [rows = [], tail = [], head = []] = [sealed.get(id), unsealed.get(id), heads.get(id)];
      const length = [...rows, ...tail, ...head].reduce((last, { version }) => Math.max(last, version), 0);
      const load = (): Recorded[] => [
        ...rows.map((row) => decode(row, writerHash)),
        ...tail.sort((a, b) => a.version - b.version),
      ];
      const stream =
        id === cut ? await StoredStream.open(snapshot, writerHash, id) : shortStream(id, length, load);
      if (stream) yield stream;
    }
    after = through;
  }
}

function decode({ stream, version, body, writerHash }: Row, hash: KeyedHash): Recorded {
  const event = hash.matches(body, writerHash) ? decodeEvent(body) : undefined;
  if (event?.stream === stream) return event;
  throw brokenAt(stream, version, 'was changed');
}

function byStream<Item extends { stream: string }>(items: readonly Item[]): Map<string, Item[]> {
  const streams = new Map<string, Item[]>();
  for (const item of items) if (!streams.get(item.stream)?.push(item)) streams.set(item.stream, [item]);
  return streams;
}
