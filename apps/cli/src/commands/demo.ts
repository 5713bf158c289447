import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { readHandle, verifyLog } from '#libs/event-log';
import type { Lineage } from '#libs/grants';
import { freePort, logger, SetupError, stopSignal, Teardown, waitUntil } from '#libs/platform';
import { parseConfig } from '#libs/policy';
import { findGrant, Records, wholeLineage } from '#libs/review';
import { APP_NAMES, type Locations } from '../command-options.js';
import { readConfig } from '../config-file.js';
import { toTree } from '../lineage-tree.js';
import { startServer, type RunningServer } from '../server/start-server.js';
import { ExampleClient } from '../starter/example-client.js';
import { logInByForm } from '../starter/form-browser.js';
import { STARTER_USER, starterConfig } from '../starter/starter-config.js';
import { counted, print, tell } from '../terminal.js';
import { describeVerdict } from '../verdict.js';

/** It ignores DATABASE_URL and KAFKA_BROKERS, so that it can never write to a real deployment's log by accident. */
export function demo(keepIn: string | undefined): Promise<void> {
  // The refusal that it provokes is part of its story, and needs no line of the log.
  logger.level = 'warn';
  const stop = stopSignal();
  return Teardown.after(async (teardown) => {
    const data = keepIn ?? (await mkdtemp(join(tmpdir(), 'grantlog-demo-')));
    if (!keepIn) teardown.defer(() => rm(data, { recursive: true }));

    tell('Starting Postgres and the provider …');
    const address = { host: '127.0.0.1', port: await freePort() };
    const { text, password } = await starterConfig(`http://${address.host}:${address.port}`);
    const config = await parseConfig(text, 'the demo’s config');
    const server = await startServer({ apps: APP_NAMES, config, address, data }, teardown);
    const client = await ExampleClient.discover(config);
    if (!client || stop.aborted) throw new Error('Interrupted.');

    const records = await Records.open(server.database, server.keyring);
    const { stream } = await findGrant(records, await walkLifecycle(client, password));
    const lineage = await wholeLineage(stream);
    await print(`\n${toTree(lineage)}\n`);
    await print(await proveHistory(server, lineage));
  });
}

/** It needs the starter's client and password, which only a loopback issuer accepts. */
export async function demoOnRunning(locations: Locations): Promise<void> {
  const config = await readConfig(locations.config);
  const password = config.users.get(STARTER_USER)?.password;
  const client = await ExampleClient.discover(config).catch(() => {
    throw new Error(`Nothing answers at ${config.issuer.id}. Start it with “grantlog start”.`);
  });
  if (!client || !password)
    throw new SetupError(
      `--running needs the starter’s client and login, and ${locations.config} does not have them.`,
    );
  const grant = readHandle(await walkLifecycle(client, password))?.stream ?? '';
  await print(`\nSee it in the console: ${config.issuer.url(`audit/grant?grant=${grant}`)}`);
}

/** Resolves with the code. */
async function walkLifecycle(client: ExampleClient, password: string): Promise<string> {
  const flow = await client.begin('http://127.0.0.1/callback');
  const callback = await logInByForm(flow.url, { username: STARTER_USER, password });
  await print(`\n1. ${STARTER_USER} logs in, and the client gets a code.`);

  let tokens = await flow.redeem(callback);
  const { name = '' } = await client.userInfo(tokens);
  await print(`2. The client redeems it. UserInfo says that this is ${name}.`);

  const responses = [tokens];
  while (responses.length < 3) responses.push((tokens = await client.refresh(tokens)));
  await print(
    `3. The client refreshes twice. Introspection finds ${counted(await client.countActive(responses), 'active token')}.`,
  );

  await print(`4. The code is presented again. The answer is ${await client.replay(flow, callback)}.`);
  const survivors = await client.countActive(responses);
  await print(`5. Introspection now finds ${counted(survivors, 'active token')}.`);
  if (survivors > 0) throw new Error('A token outlived the reuse of its code.');
  return callback.searchParams.get('code') ?? '';
}

async function proveHistory(
  { database, keyring, history }: RunningServer,
  { id, tokens }: Lineage,
): Promise<string> {
  const revoked = tokens.filter(({ status }) => status === 'revoked').length;
  await waitUntil('the revocation app to record each token', async () => {
    return (await history.ofStream(id)).filter(({ type }) => type === 'token.revoked').length === revoked;
  });
  const verdict = await waitUntil('the relay to seal the events', async () => {
    const current = await verifyLog(database, keyring);
    return current.unsealed === 0 && current;
  });
  return `The log has ${counted(revoked, 'token.revoked event')}, each naming that cause.\n${describeVerdict(verdict)}`;
}
