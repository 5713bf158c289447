import { toInstant, type Recorded } from '#libs/grants';
import type { Queryable } from '#libs/postgres';

/** The time comes before the data, so Postgres need not fetch the rest of a large event. */
export const TIME_OF_BODY = `nullif(split_part(split_part(left(body, 4096), '"time":"', 2), '"', 1), '')`;

const NEWEST = {
  text: `SELECT stream, version, type, ${TIME_OF_BODY} AS time FROM events ORDER BY position DESC LIMIT $1`,
};

export type Heading = Pick<Recorded, 'id' | 'stream' | 'version' | 'type' | 'time'>;

/** The newest sealed events without their data, at a cost that does not depend on their size. No hash is checked. */
export async function newestHeadings(database: Queryable, limit: number): Promise<Heading[]> {
  const rows = await database.query<Omit<Heading, 'id' | 'time'> & { time: string | null }>(NEWEST, [limit]);
  return rows.map(({ stream, version, type, time }) => ({
    id: `${stream}:${version}`,
    stream,
    version,
    type,
    time: toInstant(time ?? '') || 0,
  }));
}
