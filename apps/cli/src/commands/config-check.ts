import type { Locations } from '../command-options.js';
import { readConfig } from '../config-file.js';
import { counted, print } from '../terminal.js';

export async function checkConfig({
  config: path,
  data,
  connect,
}: Locations & { connect?: boolean }): Promise<void> {
  const config = await readConfig(path);
  const { issuer, clients, users } = config;
  await print(
    `The config is valid: issuer ${issuer.id}, ${counted(clients.size, 'client')}, ${counted(users.size, 'user')}.`,
  );
  // The drivers are loaded only now, so that the plain check does not wait for them.
  if (connect) await (await import('../connections/check-connections.js')).checkConnections(config, data);
}
