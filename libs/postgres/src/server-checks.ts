import { unwritable, type Connection } from './connection.js';
import type { Queryable } from './database.js';
import type { Outage } from './outage.js';
import { isStalled, readReplication } from './replication.js';

const OLDEST_VERSION = 15;

/** A commit that has waited this long for a standby keeps a process from starting. */
const STALLED_AFTER_MS = 1000;

/** Why grantlog cannot use this server at all, if it cannot. */
export async function unsupported(database: Queryable, location: string): Promise<string | undefined> {
  const [server] = await database.query<{ major: number; encoding: string }>({
    text: `SELECT current_setting('server_version_num')::int / 10000 AS major,
                  current_setting('server_encoding') AS encoding`,
  });
  if (!server || server.major < OLDEST_VERSION)
    return `grantlog needs Postgres ${OLDEST_VERSION} or later at ${location}.`;
  // Hashes cover the stored bytes, which another encoding would change or refuse.
  if (server.encoding !== 'UTF8' && server.encoding !== 'SQL_ASCII')
    return `The database at ${location} is in ${server.encoding}. Create one in UTF8.`;
  return undefined;
}

export async function obstacleToWriting(connection: Connection): Promise<Outage | undefined> {
  const status = await connection.readStatus();
  const stalled = isStalled(await readReplication(connection, status), STALLED_AFTER_MS);
  return unwritable(status) ?? (stalled ? 'no_synchronous_standby' : undefined);
}
