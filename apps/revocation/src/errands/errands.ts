import { Injectable } from '@nestjs/common';
import type { Duration } from '#libs/grants';
import { Database, textArray } from '#libs/postgres';

/** A reminder to look at a stream. What is to be done, and whether it has been, is read there. */
export interface Errand {
  readonly kind: string;
  readonly stream: string;
  readonly key: string;
  /** Errands wait only for those of their own lane. */
  readonly lane: string;
  readonly trace?: string | null;
}

const MS = `* interval '1 millisecond'`;

/** They get their ids in the order given. */
const ADD = {
  name: 'errands-add',
  text: `
    INSERT INTO errands (kind, stream, key, lane, trace, due_at)
    SELECT *, now() + $6::float8 ${MS}
    FROM unnest($1::text[], $2::text[], $3::text[], $4::text[], $5::text[]) AS errand (kind, stream, key)
    ON CONFLICT DO NOTHING`,
};

/** It hops from lane to lane along the index, so one lane's backlog costs the others nothing. */
const CLAIM = {
  name: 'errands-claim',
  text: `
    WITH RECURSIVE lanes (name) AS (
      SELECT min(lane) FROM errands
      UNION ALL SELECT (SELECT min(lane) FROM errands WHERE lane > name) FROM lanes WHERE name IS NOT NULL
    )
    UPDATE errands SET due_at = now() + $3::float8 ${MS} WHERE id = ANY (ARRAY(
      SELECT due.id FROM lanes, LATERAL (
        SELECT id FROM errands WHERE lane = name AND due_at <= now() ORDER BY due_at, id
        LIMIT $1 - coalesce(($2::jsonb ->> name)::int, 0) FOR UPDATE SKIP LOCKED
      ) AS due
    ))
    RETURNING id, kind, stream, key, lane, trace`,
};

/** A failover gives lost ids out again, so the id alone may be another errand's. */
const IS_CLAIMED = 'id = $1 AND stream = $2 AND key = $3 AND kind = $4';

const POSTPONE = {
  name: 'errands-postpone',
  text: `UPDATE errands SET due_at = now() + $5::float8 ${MS} WHERE ${IS_CLAIMED}`,
};
const DROP = { name: 'errands-drop', text: `DELETE FROM errands WHERE ${IS_CLAIMED}` };

const DROP_FOR = { name: 'errands-drop-for', text: 'DELETE FROM errands WHERE stream = $1' };
const AMONG = { name: 'errands-among', text: 'SELECT stream FROM errands WHERE stream = ANY($1)' };
const OLDEST = {
  name: 'errands-oldest',
  text: 'SELECT stream FROM errands WHERE lane = $1 ORDER BY id LIMIT $2',
};
const COUNT = {
  name: 'errands-count',
  text: 'SELECT count(*) FROM (SELECT FROM errands WHERE lane = $1 LIMIT $2) AS counted',
};
const HURRY = {
  text: `
    UPDATE errands SET due_at = now()
    WHERE id = ANY (ARRAY(SELECT id FROM errands WHERE lane = $1 AND due_at > now() + $2::float8 ${MS} FOR UPDATE SKIP LOCKED))`,
};

/** Longer than any lease, so an errand that is in hand is not started twice. */
const ASIDE_MS = 90_000;

export type Claimed = Errand & { readonly id: number };

/** The work that follows from events and may take long. It is in a table, so that it holds up no consumer and outlasts a restart. */
@Injectable()
export class Errands {
  constructor(private readonly database: Database) {}

  /** One that is there already is left as it is. */
  async add(errands: readonly Errand[], delay: Duration = 0): Promise<void> {
    if (errands.length === 0) return;
    const columns = (['kind', 'stream', 'key', 'lane', 'trace'] as const).map((column) =>
      textArray(errands, (errand) => errand[column] ?? undefined),
    );
    await this.database.query(ADD, [...columns, delay]);
  }

  /** Fills each lane up to its width with errands that are due. They are due again after the lease. */
  claim(lanes: { width: number; busy: ReadonlyMap<string, number> }, lease: Duration): Promise<Claimed[]> {
    return this.database.query(CLAIM, [lanes.width, Object.fromEntries(lanes.busy), lease]);
  }

  /** It counts no further than the limit. */
  async count(lane: string, limit: number): Promise<number> {
    return (await this.database.query<{ count: number }>(COUNT, [lane, limit]))[0]?.count ?? 0;
  }

  /** Those of the streams that have an errand. */
  async among(streams: readonly string[]): Promise<string[]> {
    return (await this.database.query<Errand>(AMONG, [streams])).map(({ stream }) => stream);
  }

  /** The streams of a lane's first errands, whether or not these are due. */
  async oldest(lane: string, limit: number): Promise<string[]> {
    return (await this.database.query<Errand>(OLDEST, [lane, limit])).map(({ stream }) => stream);
  }

  /** Makes due those of a lane that were put aside for long. */
  async hurry(lane: string): Promise<void> {
    await this.database.query(HURRY, [lane, ASIDE_MS]);
  }

  async dropFor(stream: string): Promise<void> {
    await this.database.query(DROP_FOR, [stream]);
  }

  /** Without a delay, it is done. */
  async settle({ id, stream, key, kind }: Claimed, delay: Duration | undefined): Promise<void> {
    await (delay === undefined
      ? this.database.query(DROP, [id, stream, key, kind])
      : this.database.query(POSTPONE, [id, stream, key, kind, delay]));
  }
}
