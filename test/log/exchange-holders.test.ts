import { expect, it } from 'vitest';
import { Archiver } from '#libs/event-log';
import { GRANT } from '#libs/grants';
import { ExchangeHolders } from '../../apps/revocation/src/exchange-holders.js';
import { redeem } from '../../libs/grants/src/grant/scenario.fixture.js';
import { exchangeToken } from '../../libs/grants/src/grant/exchange-token.js';
import { scratchFolder } from '../support/scratch.js';
import { collect, leader } from '../support/sealed-history.js';
import { useStore } from '../support/store.js';

const store = useStore();
const grantsOf = async (client) =>
  (await collect(new ExchangeHolders(store.database).pages(client, 2))).flat();

async function exchangedBy(client) {
  const stream = await store.open();
  await store.apply(stream, redeem());
  await store.log.decide(GRANT, { stream, keys: ['access-1'] }, ({ head, entries }) => {
    const token = { ...entries.get('access-1'), audience: [client] };
    const command = { client, standing: 'authenticated', now: 0, scope: [], policy: { exchangeDepth: 1 } };
    return { events: exchangeToken(command, head, token), result: undefined };
  });
  return stream;
}

it('finds a client’s exchanges whether they are archived, sealed or unsealed, and no other client’s', async () => {
  const [seal, client] = [await leader(store), 'an "api" \\ ü'];
  const archived = await exchangedBy(client);
  await seal();
  await store.sql(`INSERT INTO leases (name, position) VALUES ('consumer:test', 99)`);
  const order = {
    before: Date.now() + 1,
    folder: await scratchFolder(),
    by: { via: 'command' },
    consumers: ['test'],
  };
  expect((await new Archiver(store.database, store.keyring, store.log).archive(order)).volumes).toHaveLength(
    1,
  );

  const [sealed, anothers] = [await exchangedBy(client), await exchangedBy('other')];
  await seal();
  const unsealed = await exchangedBy(client);
  expect(await grantsOf(client)).toEqual([archived, sealed, unsealed]);
  expect(await grantsOf('other')).toEqual([anothers]);
});

it('forgets a grant only once its state has been swept', async () => {
  const streams = [await exchangedBy('api'), await exchangedBy('api')];
  await grantsOf('api');
  await store.sql('DELETE FROM heads WHERE stream = $1', [streams[0]]);
  await new ExchangeHolders(store.database).forget(streams);
  expect(await grantsOf('api')).toEqual([streams[1]]);
});
