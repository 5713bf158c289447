import { toInstant, type Instant, type Recorded } from '#libs/grants';
import type { KeyedHash } from '#libs/keys';
import type { Queryable, Statement } from '#libs/postgres';
import { decodeEvent, type StoredEvent } from './cloud-event.js';
import { brokenAt, gapless, READ_LIMIT, type EventStream } from './event-stream.js';
import { TIME_OF_BODY } from './outlines.js';
import { withinPageBytes } from './pages.js';

interface Row extends StoredEvent {
  readonly version: number;
  readonly sealed: boolean;
}

/** What is known of an event without fetching it. No hash vouches for it, so it serves only to find the way. */
export interface Outline {
  readonly version: number;
  readonly time: Instant;
  readonly bytes: number;
}

/** The most versions that one statement of a search looks at. */
const SEARCH_STEP = 5000;

/** The rows of the stream $1 in the outbox. That is mostly empty space, which its index passes over. */
const UNSEALED = `
  SELECT substring(left(body, 200) FROM ':(\\d{1,9})",')::int AS version, body, writer_hash AS "writerHash", false AS sealed
  FROM outbox WHERE id > 0 AND starts_with(body, '{"specversion":"1.0","id":"' || $1 || ':')`;

/**
 * The versions past $2 and up to $3, of which those up to $4 are known to be sealed. It is one statement, so an event
 * that is being sealed shows in exactly one of the two tables.
 */
const SPAN = `(
  SELECT version, body, writer_hash AS "writerHash", true AS sealed FROM stream_events
  WHERE stream = $1 AND version > $2 AND version <= $3
  UNION ALL
  SELECT * FROM (${UNSEALED}) AS unsealed WHERE $3::int > $4::int AND version > $2 AND version <= $3
) AS span`;

/** A few unsealed rows come with it, since the newest may be forged. */
const ENDS = {
  text: `
    SELECT (SELECT max(version) FROM stream_events WHERE stream = $1) AS sealed,
           (SELECT version FROM heads WHERE stream = $1) AS head, newest.body, newest."writerHash"
    FROM (SELECT) AS one LEFT JOIN (${UNSEALED} ORDER BY version DESC NULLS LAST LIMIT 4) AS newest ON true`,
};

const READ = {
  text: withinPageBytes('version, body, "writerHash", sealed', `SELECT * FROM ${SPAN}`, {
    order: 'version',
    bytes: READ_LIMIT.bytes,
  }),
};

const OUTLINE = {
  text: `SELECT version, ${TIME_OF_BODY} AS time, octet_length(body) AS bytes FROM ${SPAN} ORDER BY version`,
};

const FIRST_WITH = { text: `SELECT * FROM ${SPAN} WHERE strpos(body, $5) > 0 ORDER BY version LIMIT 1` };

const FIRST_GAP = {
  text: `
    SELECT coalesce(min(n) FILTER (WHERE version > n), count(*) + 1)::int AS version
    FROM (SELECT version, row_number() OVER (ORDER BY version) AS n FROM ${SPAN} GROUP BY version) AS numbered`,
};

/** A stream in the database, with the events that are committed but not yet sealed. */
export class StoredStream implements EventStream {
  private constructor(
    private readonly database: Queryable,
    private readonly writerHash: KeyedHash,
    readonly id: string,
    readonly length: number,
    private readonly lastSealed: number,
  ) {}

  /** Undefined if the database has nothing of it. The head counts too, since only it shows that the last event is lost. */
  static async open(
    database: Queryable,
    writerHash: KeyedHash,
    id: string,
  ): Promise<StoredStream | undefined> {
    const rows = await database.query<
      Record<'sealed' | 'head', number | null> & (StoredEvent | { body: null })
    >(ENDS, [id]);
    const unsealed = rows.map((row) =>
      row.body !== null && writerHash.matches(row.body, row.writerHash) ? decodeEvent(row.body).version : 0,
    );
    const lastSealed = rows[0]?.sealed ?? 0;
    const length = Math.max(lastSealed, rows[0]?.head ?? 0, ...unsealed);
    return length > 0 ? new StoredStream(database, writerHash, id, length, lastSealed) : undefined;
  }

  async *read(after = 0, through = this.length): AsyncGenerator<Recorded[]> {
    for (let version = after; version < through;) {
      const rows = await this.query<Row>(READ, version, Math.min(version + READ_LIMIT.events, through));
      const events = gapless(
        this.id,
        rows.flatMap((row) => this.decode(row) ?? []),
        version,
      );
      if (events.length === 0) throw brokenAt(this.id, version + 1, 'is missing');
      version += events.length;
      yield events;
    }
  }

  /** The caller keeps the span short. */
  async outline(after: number, through: number): Promise<Outline[]> {
    const rows = await this.query<Omit<Outline, 'time'> & { time: string | null }>(OUTLINE, after, through);
    const found = gapless(this.id, rows, after);
    if (after + found.length < through) throw brokenAt(this.id, after + found.length + 1, 'is missing');
    return found.map(({ version, time, bytes }) => ({ version, bytes, time: toInstant(time ?? '') }));
  }

  /** The first event whose stored body has a text. The database passes over the others. */
  async firstWith(text: string): Promise<Recorded | undefined> {
    for (let after = 0; ; after += SEARCH_STEP) {
      const isLast = after + SEARCH_STEP >= this.lastSealed;
      const [row] = await this.query<Row>(
        FIRST_WITH,
        after,
        isLast ? this.length : after + SEARCH_STEP,
        text,
      );
      if (row || isLast) return row && this.decode(row);
    }
  }

  /** Throws if a version is missing. It counts in the database, and fetches no event. */
  async checkGapless(): Promise<void> {
    const [gap] = await this.query<{ version: number }>(FIRST_GAP, 0, this.length);
    if (gap && gap.version <= this.length) throw brokenAt(this.id, gap.version, 'is missing');
  }

  private query<Result extends object>(
    statement: Statement,
    after: number,
    through: number,
    ...values: unknown[]
  ): Promise<Result[]> {
    return this.database.query(statement, [this.id, after, through, this.lastSealed, ...values]);
  }

  /** A forged row in the outbox is no part of the stream. The relay deals with it. */
  private decode(row: Row): Recorded | undefined {
    const event = this.writerHash.matches(row.body, row.writerHash) ? decodeEvent(row.body) : undefined;
    if (event?.stream === this.id && event.version === row.version) return event;
    if (row.sealed) throw brokenAt(this.id, row.version, 'was changed');
    return undefined;
  }
}
