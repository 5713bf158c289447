import type { EventType, Instant, Recorded } from '#libs/grants';
import type { KeyedHash } from '#libs/keys';
import { raiseAlarm } from '#libs/platform';
import { textArray, type Queryable } from '#libs/postgres';
import {
  decodeEvent,
  fromCloudEvent,
  type PlacedEvent,
  type SealedEvent,
  type StoredEvent,
} from './cloud-event.js';
import type { Mark } from './lease.js';
import { withinPageBytes } from './pages.js';

/** Positions come from one writer, in commit order, so unlike outbox ids they can be followed. */
const AFTER = {
  name: 'events-after',
  text: withinPageBytes(
    'position, stream, type, writer_hash AS "writerHash", body',
    `SELECT position, stream, type, writer_hash,
            CASE WHEN ($3::text[] IS NULL OR type = ANY($3)) AND body LIKE ALL($4) THEN body END AS body
     FROM events WHERE position > $1 ORDER BY position LIMIT $2`,
    { order: 'position' },
  ),
};

const HORIZON = '(SELECT coalesce(max(last_position), 0) FROM archives)';
const LAST_POSITION = {
  name: 'last-position',
  text: `SELECT coalesce(max(position), ${HORIZON}) AS position FROM events`,
};
const LAST_ARCHIVED = { text: `SELECT ${HORIZON} AS position` };

const HAS = {
  name: 'events-has',
  text: `
    SELECT coalesce((SELECT writer_hash = hash FROM events WHERE position = mark.position), position <= ${HORIZON}) AS present
    FROM unnest($1::bigint[], $2::text[]) WITH ORDINALITY AS mark (position, hash, n) ORDER BY n`,
};

const SWEPT = {
  text: `
    SELECT stream FROM unnest($1::text[], $2::timestamptz[]) AS wanted (stream, not_before)
    WHERE (SELECT true FROM heads WHERE stream = wanted.stream) IS NULL AND (
      (SELECT true FROM stream_events WHERE stream = wanted.stream LIMIT 1)
      OR not_before <= (SELECT sealed_at FROM seals WHERE first_position <= ${HORIZON} ORDER BY first_position DESC LIMIT 1))`,
};

const NEWEST = {
  text: 'SELECT position, stream, type, body, writer_hash AS "writerHash" FROM events ORDER BY position DESC LIMIT $1',
};

const IN_STREAM = {
  text: withinPageBytes(
    'position, stream, type, body, writer_hash AS "writerHash"',
    'SELECT * FROM stream_events WHERE stream = $1 AND position > $2 ORDER BY version LIMIT $3',
    { order: 'version' },
  ),
};

const AFTER_VERSION = {
  text: withinPageBytes(
    'body, writer_hash AS "writerHash"',
    'SELECT * FROM stream_events WHERE stream = $1 AND version > $2 ORDER BY version LIMIT $3',
    { order: 'version' },
  ),
};

/** One statement, so that an event which is being sealed shows in exactly one of the two tables. The outbox is
 * mostly empty space, which its index passes over. */
const OF_STREAM = {
  text: `
    SELECT body, writer_hash AS "writerHash", true AS sealed FROM stream_events WHERE stream = $1
    UNION ALL
    SELECT body, writer_hash, false FROM outbox WHERE id > 0 AND strpos(body, $1) > 0`,
};

/** What the database is to pass over, so that it need not be sent and checked. */
export interface Sieve {
  readonly types?: readonly EventType[];
  /** Texts that the stored body must have. */
  readonly containing?: readonly string[];
}

export interface Scan {
  readonly events: SealedEvent[];
  /** How many positions were looked at. Large events make that fewer than the limit, even before the log's end. */
  readonly scanned: number;
  /** The last of them, whether or not its event passed the sieve. */
  readonly end: Mark | undefined;
}

/** The events that were asked for have left for the archive. */
export class ArchivedError extends Error {
  override readonly name = 'ArchivedError';

  constructor(readonly horizon: number) {
    super(`The events up to position ${horizon} have been archived.`);
  }
}

/** Reads past events, and checks each against its writer's hash. */
export class History {
  constructor(
    private readonly database: Queryable,
    private readonly writerHash: KeyedHash,
  ) {}

  async lastPosition(): Promise<number> {
    const [row] = await this.database.query<{ position: number }>(LAST_POSITION);
    return row?.position ?? 0;
  }

  /** The last archived position, or 0. */
  async horizon(): Promise<number> {
    const [row] = await this.database.query<{ position: number }>(LAST_ARCHIVED);
    return row?.position ?? 0;
  }

  /**
   * Scans up to `limit` sealed events, and returns those that pass the sieve. One that is missing or was changed raises
   * the alarm, and is an error unless the reader `skipsDamage`.
   */
  async after(
    position: number,
    limit: number,
    { types, containing = [], skipsDamage = false }: Sieve & { skipsDamage?: boolean } = {},
  ): Promise<Scan> {
    const patterns = containing.map((text) => `%${text.replace(/[\\%_]/g, '\\$&')}%`);
    const rows = await this.database.query<SealedEvent | (Mark & { body: null })>(AFTER, [
      position,
      limit,
      types,
      patterns,
    ]);
    const events: SealedEvent[] = [];
    const report = (detail: string): void => {
      const error = broken(detail);
      if (!skipsDamage) throw error;
    };
    let last = position;
    for (const row of rows) {
      if (row.position !== last + 1) {
        const horizon = await this.horizon();
        if (last < horizon) throw new ArchivedError(horizon);
        report(`The event at position ${last + 1} is missing.`);
      }
      last = row.position;
      if (row.body === null) continue;
      if (this.isAuthentic(row)) events.push(row);
      else report(`The event at position ${row.position} was changed.`);
    }
    return { events, scanned: last - position, end: rows.at(-1) };
  }

  /** Newest first. */
  async newest(limit: number): Promise<SealedEvent[]> {
    return (await this.database.query<SealedEvent>(NEWEST, [limit])).map((row) => this.checked(row));
  }

  /** Up to `limit` of one stream's sealed events, past a position. Only an empty page is the last. */
  async inStream(stream: string, after: number, limit: number): Promise<SealedEvent[]> {
    return (await this.database.query<SealedEvent>(IN_STREAM, [stream, after, limit])).map((row) =>
      this.checked(row),
    );
  }

  /** A page of a stream's sealed events past a version. It ends before the first that is missing or was changed. */
  async following(stream: string, version: number, limit: number): Promise<Recorded[]> {
    const events: Recorded[] = [];
    for (const row of await this.database.query<StoredEvent>(AFTER_VERSION, [stream, version, limit])) {
      const event = this.isAuthentic(row) ? decodeEvent(row.body) : undefined;
      if (event?.stream !== stream || event.version !== version + events.length + 1) break;
      events.push(event);
    }
    return events;
  }

  /** A stream's events in order, with those that are committed but not yet sealed. */
  async ofStream(stream: string): Promise<Recorded[]> {
    const events = new Map<number, Recorded>();
    for (const row of await this.database.query<StoredEvent & { sealed: boolean }>(OF_STREAM, [stream])) {
      const event = this.isAuthentic(row) ? decodeEvent(row.body) : undefined;
      if (!event && row.sealed) throw broken(`An event of ${stream} was changed.`);
      if (event?.stream === stream) events.set(event.version, event);
    }
    return Array.from({ length: events.size }, (_, index) => {
      const event = events.get(index + 1);
      if (!event) throw broken(`Version ${index + 1} of ${stream} is missing.`);
      return event;
    });
  }

  /** For each, whether the log has that event there. A restore may have lost it. An archived position is taken on trust. */
  async has(marks: readonly Mark[]): Promise<boolean[]> {
    if (marks.length === 0) return [];
    const rows = await this.database.query<{ present: boolean }>(HAS, [
      marks.map(({ position }) => position),
      textArray(marks, ({ writerHash }) => writerHash),
    ]);
    return rows.map(({ present }) => present);
  }

  /** Those of the streams that have no state and have had events, or may have had some that are archived. */
  async sweptAmong(streams: readonly { stream: string; notBefore: Instant }[]): Promise<string[]> {
    if (streams.length === 0) return [];
    const rows = await this.database.query<{ stream: string }>(SWEPT, [
      textArray(streams, ({ stream }) => stream),
      streams.map(({ notBefore }) => new Date(notBefore)),
    ]);
    return rows.map(({ stream }) => stream);
  }

  /** The event in a Kafka message, or undefined if no writer of this log made it. */
  recognize(message: string): PlacedEvent | undefined {
    const event = fromCloudEvent(message);
    return event && this.isAuthentic(event) ? event : undefined;
  }

  private checked(row: SealedEvent): SealedEvent {
    if (this.isAuthentic(row)) return row;
    throw broken(`The event at position ${row.position} was changed.`);
  }

  private isAuthentic({ body, writerHash }: StoredEvent): boolean {
    return this.writerHash.matches(body, writerHash);
  }
}

function broken(detail: string): Error {
  raiseAlarm('broken_log', { detail });
  return new Error(`${detail} Run “grantlog audit verify”.`);
}
