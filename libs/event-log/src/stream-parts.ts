import type { Recorded } from '#libs/grants';
import type { KeyedHash } from '#libs/keys';
import type { Queryable } from '#libs/postgres';
import { decodeEvent, type StoredEvent } from './cloud-event.js';
import { bytesOf, Pages, withinPageBytes } from './pages.js';
import type { Range } from './verify/chain.js';
import { Finding } from './verify/finding.js';

interface Row extends StoredEvent {
  readonly stream: string;
  readonly version: number;
  readonly position: number;
}

/** Some of a stream's events, in the order of their versions. They may have gaps. */
export interface StreamPart {
  readonly id: string;
  readonly events: Recorded[];
  /** Empty for events that are not sealed yet. */
  readonly positions: number[];
  /** The size of the sealed ones. */
  readonly bytes: number;
}

export interface PartsWanted {
  readonly writerHash: KeyedHash;
  readonly unsealed?: readonly Recorded[];
  /** These were checked in this snapshot, and are not checked again. */
  readonly proven?: Range;
}

const EVENTS = {
  text: withinPageBytes(
    `stream, version, position, body, CASE WHEN position > $5 AND position <= $6 THEN '' ELSE writer_hash END AS "writerHash"`,
    'SELECT * FROM stream_events WHERE (stream, version, position) > ($2, $3, $4) ORDER BY stream, version, position LIMIT $1',
    { order: 'stream, version, position' },
  ),
};

/** Every stream that has not left for the archive, in the order of their ids. A long one comes in several parts. */
export async function* streamParts(
  snapshot: Queryable,
  { writerHash, unsealed = [], proven = { after: 0, through: 0 } }: PartsWanted,
): AsyncGenerator<StreamPart> {
  const pages = new Pages<Row>(snapshot, EVENTS, (row) => [
    ...(row ? [row.stream, row.version, row.position] : ['', 0, 0]),
    proven.after,
    proven.through,
  ]);
  const waiting = unsealed.toSorted((a, b) =>
    a.stream === b.stream ? b.version - a.version : a.stream < b.stream ? 1 : -1,
  );
  const open = ({ position, body, writerHash: hash }: Row): Recorded => {
    const isProven = position > proven.after && position <= proven.through;
    if (!isProven && !writerHash.matches(body, hash)) throw new Finding('The event was changed.', position);
    return decodeEvent(body);
  };

  for (;;) {
    const [stored, pending] = [(await pages.peek())?.stream, waiting.at(-1)?.stream];
    if (stored !== undefined && (pending === undefined || stored <= pending)) {
      const rows = pages.takeLoaded(({ stream }) => stream === stored);
      yield {
        id: stored,
        events: rows.map(open),
        positions: rows.map(({ position }) => position),
        bytes: bytesOf(rows),
      };
    } else if (pending !== undefined) {
      const events = waiting.splice(waiting.findLastIndex(({ stream }) => stream !== pending) + 1).reverse();
      yield { id: pending, events, positions: [], bytes: 0 };
    } else return;
  }
}
