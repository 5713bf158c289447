import { toInstant, type Instant } from '#libs/grants';
import type { Queryable } from '#libs/postgres';
import { TIME_OF_BODY } from './outlines.js';

/** Where a consumer's cursor stands, by Postgres's own record and on either transport. */
export interface ConsumerProgress {
  readonly position: number;
  /** When the first event past the cursor was written. Undefined if the consumer has applied all that is sealed. */
  readonly waitingSince: Instant | undefined;
  readonly hasRun: boolean;
}

const PROGRESS = {
  name: 'consumer-progress',
  text: `
    SELECT cursor.position,
      (SELECT ${TIME_OF_BODY} FROM events
       WHERE position > coalesce(cursor.position, 0) ORDER BY position LIMIT 1) AS time
    FROM (SELECT (SELECT position FROM leases WHERE name = $1) AS position) AS cursor`,
};

/** The name of a consumer's row in `leases`. */
export function cursorNameOf(consumer: string): string {
  return `consumer:${consumer}`;
}

export async function progressOf(database: Queryable, consumer: string): Promise<ConsumerProgress> {
  const [row] = await database.query<{ position: number | null; time: string | null }>(PROGRESS, [
    cursorNameOf(consumer),
  ]);
  return {
    position: row?.position ?? 0,
    waitingSince: row?.time ? toInstant(row.time) : undefined,
    hasRun: typeof row?.position === 'number',
  };
}
