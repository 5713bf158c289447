import { expect } from 'vitest';
import { waitUntil } from '#libs/platform';
import { newest } from './ledger.js';

export const CONSUMERS = ['audit', 'revocation'];

/** For a fault that may keep a consumer from Kafka for longer than `kafka.catchUpAfter` on a busy machine. */
export const MAY_MISS_EVENTS = { alarms: ['events_missed'] };

/** A grant of the fault's own, which the load leaves alone and the checks do not. */
export function authorized(ledger, kind?) {
  return waitUntil('an authorization', () => ledger.authorize(kind));
}

export function redeemed(ledger, kind?) {
  return waitUntil('a redemption', async () => {
    const grant = await authorized(ledger, kind);
    return (await ledger.spend(grant, grant.code)) && grant;
  });
}

export function sealed(cluster, grant, type) {
  const sql = 'SELECT FROM events WHERE stream = $1 AND type = $2';
  return waitUntil(`${type} to be sealed`, async () => (await cluster.sql(sql, [grant.id, type])).length > 0);
}

export function published(cluster) {
  const behind = `SELECT FROM outbox UNION ALL SELECT FROM events
    WHERE position > (SELECT position FROM leases WHERE name LIKE 'publisher:%')`;
  return waitUntil('all to be published', async () => (await cluster.sql(behind)).length === 0);
}

export async function isProjected(cluster, grant) {
  return (await cluster.sql('SELECT FROM audit_grants WHERE id = $1', [grant.id])).length > 0;
}

export function alarm(cluster, name) {
  return waitUntil(`the alarm ${name}`, () => cluster.alarms.includes(name), 120_000);
}

/** As a platform does it: out of the gateway first, and then the signal. */
export async function retire({ cluster, load }, children) {
  for (const child of children) cluster.gateway.replicas.delete(child);
  await load.turnOver();
  expect(await Promise.all(children.map((child) => child.stop()))).toEqual(children.map(() => 0));
}

/** While both consumers are away, a grant is reused and a user logs out. Gives the reused grant. */
export async function withConsumersAway(trial, meanwhile) {
  const { cluster, ledger, load } = trial;
  return load.paused(async () => {
    const [reused, online] = [await redeemed(ledger), await redeemed(ledger, 'online')];
    await retire(
      trial,
      CONSUMERS.flatMap((app) => cluster.replicas(app)),
    );
    await waitUntil('a replay', () => ledger.spend(reused, reused.code));
    await waitUntil('a logout', () => ledger.logOut(online));
    await published(cluster);
    await meanwhile();
    await Promise.all(CONSUMERS.map((app) => cluster.add(app)));
    return reused;
  });
}

/** Between `stop` and `start`, every request gets 503 with Retry-After. */
export async function withoutPostgres({ ledger, load }, { stop, start }) {
  const [fresh, live, doomed] = [await authorized(ledger), await redeemed(ledger), await redeemed(ledger)];
  const online = await redeemed(ledger, 'online');
  await stop();
  const answers = await ledger.answersDuring(async () => {
    await ledger.authorize();
    await ledger.spend(fresh, fresh.code);
    await ledger.spend(live, newest(live, 'refresh'));
    await ledger.introspect(live, newest(live, 'access'));
    await ledger.revoke(doomed, newest(doomed, 'access'));
    await ledger.logOut(online);
    await ledger.send('userinfo', () => ledger.client.userInfo(newest(live, 'access').text));
    await load.turnOver();
  });
  await start();
  expect(new Set(answers.map(({ request }) => request)).size).toBe(7);
  expect(answers.filter(({ status, retryAfter }) => status !== 503 || !retryAfter)).toEqual([]);
  return { fresh, live };
}
