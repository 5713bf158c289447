import type { Transport } from '#libs/bus';
import type { Readiness } from '#libs/http';
import type { Database } from '#libs/postgres';

/** Every app answers requests while Kafka is down, so a consumer's state is shown and does not count. */
export async function checkReadiness(
  database: Database,
  transports: ReadonlyMap<string, Transport>,
): Promise<Readiness> {
  const cause = await database.outage();
  const consumers = Object.fromEntries([...transports].map(([name, { state }]) => [name, state]));
  return { ready: !cause, database: cause ? 'down' : 'up', cause, consumers };
}
