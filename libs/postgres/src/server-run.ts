import { UnavailableError } from '#libs/platform';
import type { Queryable } from './database.js';

/**
 * An SQL expression whose value differs after any failover or restart. A failover may lose work that was committed, so
 * a statement that records work as done checks that the value is the one from before the work.
 */
export const SERVER_RUN = 'extract(epoch FROM pg_postmaster_start_time())::text';

const READ = { name: 'server-run', text: `SELECT ${SERVER_RUN} AS run` };

/** Fails unless the server that answers after the work is the one that answered before it. */
export async function onOneServer<Result>(database: Queryable, work: () => Promise<Result>): Promise<Result> {
  const [before] = await database.query<{ run: string }>(READ);
  const result = await work();
  const [after] = await database.query<{ run: string }>(READ);
  if (after?.run === before?.run) return result;
  throw new UnavailableError('The database failed over or restarted, so the work must be done again.');
}
