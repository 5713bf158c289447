import type { Keyring } from '#libs/keys';
import type { Queryable } from '#libs/postgres';
import { hasColumns, type SealedEvent } from '../cloud-event.js';
import { Pages, withinPageBytes } from '../pages.js';
import {
  digest,
  EMPTY_LOG,
  firstDifference,
  openSeal,
  tipAfter,
  type Batch,
  type Seal,
  type Tip,
} from '../seal.js';
import { Finding } from './finding.js';

export interface SealRow {
  readonly first: number;
  readonly jws: string;
  readonly hints: Buffer;
  readonly sealedAt: Date;
}

type EventRow = SealedEvent & { readonly version: number };

/** Positions, as a cursor and an end. */
export interface Range {
  readonly after: number;
  readonly through: number;
}

export const WHOLE_LOG: Range = { after: 0, through: Number.MAX_SAFE_INTEGER };

/** Signatures are checked off the main thread, so many at once. */
const SEALS_AT_ONCE = 100;

const SEALS = {
  text: `
    SELECT first_position AS first, jws, leaf_hints AS hints, sealed_at AS "sealedAt" FROM seals
    WHERE first_position > $2 AND first_position <= $3 ORDER BY first_position LIMIT $1`,
};
const EVENTS = {
  text: withinPageBytes(
    'position, stream, version, type, body, writer_hash AS "writerHash"',
    'SELECT * FROM events WHERE position > $2 AND position <= $3 ORDER BY position LIMIT $1',
    { order: 'position' },
  ),
};
/** The range, widened to whole seals. */
const BOUNDS = {
  text: `
    SELECT coalesce((SELECT max(first_position) - 1 FROM seals WHERE first_position <= $1::bigint + 1), $1) AS after,
           coalesce((SELECT min(first_position) - 1 FROM seals WHERE first_position > $2), $2::bigint + 1000) AS through`,
};

/** The seals in order, each signed by the log's key and lying on the one before. Throws a Finding at the first that is not. */
export async function* provenSeals(
  database: Queryable,
  keyring: Keyring,
  { after, through }: Range,
): AsyncGenerator<{ row: SealRow; seal: Seal }> {
  const start = after === 0 ? Number.MIN_SAFE_INTEGER : after;
  const pages = new Pages<SealRow>(database, SEALS, (row) => [row?.first ?? start, through]);
  let tip: Pick<Tip, 'position'> & Partial<Tip> = after === 0 ? EMPTY_LOG : { position: after };
  for (let rows; (rows = await pages.take(SEALS_AT_ONCE)).length > 0;) {
    const seals = await Promise.all(rows.map(({ jws }) => openSeal(keyring.seals, jws)));
    for (const [index, row] of rows.entries()) {
      const [seal, next] = [seals[index], tip.position + 1];
      if (!seal) throw new Finding('Its seal is not signed by this log’s key.', next);
      if (seal.first !== next || row.first !== next)
        throw new Finding('Its seal is missing or out of place.', next);
      if (tip.sealHash !== undefined && seal.previous !== tip.sealHash)
        throw new Finding('Its seal does not follow the seal before it.', next);
      if (row.sealedAt.toISOString() !== seal.time) throw new Finding('Its seal’s row was changed.', next);
      yield { row, seal };
      tip = tipAfter(row.jws, seal.last);
    }
  }
}

/** Each seal that covers some of the range, with the events that it proves. Throws a Finding at the first that it does not. */
export async function* provenBatches(
  database: Queryable,
  keyring: Keyring,
  wanted: Range,
): AsyncGenerator<Batch> {
  if (wanted.after >= wanted.through) return;
  const [range = wanted] = await database.query<Range>(BOUNDS, [wanted.after, wanted.through]);
  const events = new Pages<EventRow>(database, EVENTS, (row) => [
    row?.position ?? range.after,
    range.through,
  ]);
  let position = range.after;
  for await (const { row, seal } of provenSeals(database, keyring, {
    after: range.after,
    through: wanted.through,
  })) {
    yield prove(seal, row, await events.take(seal.last - seal.first + 1), keyring);
    position = seal.last;
  }
  if (position < wanted.through) throw new Finding('No seal covers this event.', position + 1);
}

function prove(seal: Seal, { jws, hints }: SealRow, events: EventRow[], keyring: Keyring): Batch {
  for (let position = seal.first; position <= seal.last; position++) {
    const row = events[position - seal.first];
    if (row?.position !== position) throw new Finding('The event is missing.', position);
    if (!keyring.events.matches(row.body, row.writerHash))
      throw new Finding('The event was changed.', position);
    if (!hasColumns(row)) throw new Finding('The row’s columns differ from its event.', position);
  }
  const actual = digest(events.map(({ body }) => body));
  const position = seal.first + firstDifference(hints, actual.hints);
  if (actual.root !== seal.root) throw new Finding('This is not the event that was sealed here.', position);
  if (!actual.hints.equals(hints)) throw new Finding('Its seal’s row was changed.', position);
  return { jws, seal, events };
}
