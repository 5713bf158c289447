import type { Instant } from '#libs/grants';
import type { Queryable } from '#libs/postgres';

export interface SpentStream {
  readonly stream: string;
  readonly version: number;
}

const FIND_SPENT = {
  name: 'find-spent',
  text: `
    SELECT stream, version FROM heads
    WHERE sweep_after < $1 AND (SELECT true FROM pending_cascades WHERE stream = heads.stream) IS NULL
    ORDER BY sweep_after LIMIT $2`,
};

/** It passes over a head that is locked, so it never makes an append wait for it in a circle. */
const DROP_STATE = {
  name: 'drop-state',
  text: `
    WITH dropped AS (
      DELETE FROM heads WHERE stream = ANY (ARRAY(
        SELECT head.stream
        FROM unnest($1::text[], $2::int[]) AS spent (stream, version),
        LATERAL (
          SELECT stream FROM heads WHERE stream = spent.stream AND version = spent.version FOR UPDATE SKIP LOCKED
        ) AS head
      ))
      RETURNING stream
    )
    DELETE FROM head_entries WHERE stream = ANY (ARRAY(SELECT stream FROM dropped))`,
};

const POSTPONE = { text: 'UPDATE heads SET sweep_after = $2 WHERE stream = $1' };

/** Streams whose state no decision needs any more. A login stays while its end has grants to revoke. */
export function findSpent(database: Queryable, now: Instant, limit: number): Promise<SpentStream[]> {
  return database.query(FIND_SPENT, [new Date(now), limit]);
}

/** Drops the heads and entries of those that are still at that version. Their events stay. */
export async function dropState(database: Queryable, spent: readonly SpentStream[]): Promise<void> {
  await database.query(DROP_STATE, [spent.map(({ stream }) => stream), spent.map(({ version }) => version)]);
}

export async function postponeSweep(database: Queryable, stream: string, until: Instant): Promise<void> {
  await database.query(POSTPONE, [stream, new Date(until)]);
}
