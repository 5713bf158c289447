import type { Queryable } from './database.js';

/**
 * An SQL expression whose value differs after any failover or restart. A failover may lose work that was committed, so
 * a statement that records work as done checks that the value is the one from before the work.
 */
export const SERVER_RUN = 'extract(epoch FROM pg_postmaster_start_time())::text';

const READ = { name: 'server-run', text: `SELECT ${SERVER_RUN} AS run` };

export async function readServerRun(database: Queryable): Promise<string | undefined> {
  return (await database.query<{ run: string }>(READ))[0]?.run;
}
