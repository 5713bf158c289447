import { expect } from 'vitest';
import { waitUntil } from '#libs/platform';
import { connect } from '../support/scratch.js';
import { settle } from './checks.js';
import { newest } from './ledger.js';
import { alarm, authorized, MAY_MISS_EVENTS, published, redeemed, sealed } from './steps.js';
import { withConsumersAway, withoutPostgres } from './steps.js';

/** As docs/connections.md states it. */
const CONNECTIONS_PER_REPLICA = 11;

/** A process that saw a seal which the standby lacks says so. The consumers may have work to do again. */
const AFTER_LOST_COMMITS = { alarms: ['log_rolled_back', 'events_missed'] };

/** Waits until every replica's `/readyz` gives that cause for being down. */
async function allDown(cluster, cause) {
  for (const { app, url } of cluster.gateway.replicas) {
    await waitUntil(`the ${app} app to report ${cause}`, async () => {
      const response = await fetch(`${url}/readyz`);
      return (await response.json()).cause === cause && response.status === 503;
    });
  }
}

/** The standby becomes the cluster's database, and the old primary is gone for good. */
async function failOver(cluster, standby) {
  const old = cluster.database;
  await old.crash();
  await standby.promote();
  old.standbys = [];
  cluster.teardown.defer(() => standby.destroy());
  cluster.wire.leadTo((cluster.database = standby));
  await old.destroy();
}

/** Requests that got 503 are served when they come again, and end nothing. */
async function retry(ledger, { fresh, live }) {
  await waitUntil('the redemption', () => ledger.spend(fresh, fresh.code));
  await waitUntil('the refresh', () => ledger.spend(live, newest(live, 'refresh')));
  expect(fresh.ended, 'the redemption was taken for a reuse').toBe(false);
  expect(live.ended, 'the refresh was taken for a reuse').toBe(false);
}

/** Faults of a Postgres with real streaming replication. */
export const REPLICATION_FAULTS = {
  async 'a read-only primary'(trial) {
    const { cluster, ledger } = trial;
    const refused = await withoutPostgres(trial, {
      stop: () => cluster.database.setReadOnly(true).then(() => allDown(cluster, 'read_only')),
      start: () => cluster.database.setReadOnly(false),
    });
    await retry(ledger, refused);
  },

  async 'an address that leads to a standby with replay paused'(trial) {
    const { cluster } = trial;
    const standby = await cluster.database.newStandby();
    await standby.sql('SELECT pg_wal_replay_pause()');
    const leadTo = (server) => {
      cluster.wire.cut();
      cluster.wire.leadTo(server);
    };
    await withoutPostgres(trial, {
      async stop() {
        leadTo(standby);
        await allDown(cluster, 'standby');
      },
      start: () => leadTo(cluster.database),
    });
    await standby.destroy();
  },

  async 'a synchronous standby that stops'(trial) {
    const { cluster, ledger, load } = trial;
    const { database } = cluster;
    const standby = await database.newStandby({ synchronous: true });
    await load.progress();
    const inFlight = { fresh: await authorized(ledger), live: await redeemed(ledger) };

    const refused = await withoutPostgres(trial, {
      async stop() {
        // These two commit on the primary, and then wait. Their heads' locks hold them until the standby has gone.
        const { fresh, live } = inFlight;
        const blocker = await connect(database.url);
        await blocker.query('BEGIN');
        await blocker.query('SELECT FROM heads WHERE stream = ANY($1) FOR UPDATE', [[fresh.id, live.id]]);
        const requests = [ledger.spend(fresh, fresh.code), ledger.spend(live, newest(live, 'refresh'))];
        const waiting = `SELECT FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND query LIKE '%INSERT INTO heads%'`;
        await waitUntil('both to wait', async () => (await database.sql(waiting)).length === 2);
        await standby.server.stop('SIGQUIT');
        await blocker.end();
        expect(await Promise.all(requests)).toEqual([false, false]);
        await allDown(cluster, 'no_synchronous_standby');
      },
      async start() {
        const [{ most }] = await database.sql(`SELECT max(count)::int AS most FROM (
          SELECT count(*) FROM pg_stat_activity WHERE application_name LIKE 'grantlog-%' GROUP BY application_name) AS each`);
        expect(most).toBeLessThanOrEqual(CONNECTIONS_PER_REPLICA);
        await standby.start();
      },
    });
    await cluster.ready();
    await retry(ledger, refused);
    await retry(ledger, inFlight);
    await database.requireStandby(false);
    await standby.destroy();
    return MAY_MISS_EVENTS;
  },

  async 'connections that go silent, and a synchronous standby promoted'(trial) {
    const { cluster, load } = trial;
    const standby = await cluster.database.newStandby({ synchronous: true });
    await load.progress();
    await withoutPostgres(trial, {
      async stop() {
        cluster.wire.silence();
        await allDown(cluster, 'silent');
      },
      start: () => failOver(cluster, standby),
    });
    return MAY_MISS_EVENTS;
  },

  async 'an asynchronous failover that loses the consumers’ work'(trial) {
    const { cluster, load } = trial;
    const standby = await cluster.database.newStandby();
    await load.paused(async () => {
      const reused = await withConsumersAway(trial, async () => {
        await standby.caughtUp();
        await standby.detach();
      });
      await sealed(cluster, reused, 'token.revoked');
      expect(await settle(cluster)).toEqual([]);
      await cluster.offsetsCommitted();

      await failOver(cluster, standby);
      expect(
        await cluster.sql(`SELECT FROM events WHERE stream = $1 AND type = 'token.revoked'`, [reused.id]),
      ).toEqual([]);
    });
    await alarm(cluster, 'events_missed');
    return AFTER_LOST_COMMITS;
  },

  async 'an asynchronous failover that loses commits, and grantlog recover'({ cluster, ledger, load }) {
    const standby = await cluster.database.newStandby();
    await load.paused(async () => {
      const [spent, rotated, revoked] = [
        await authorized(ledger),
        await redeemed(ledger),
        await redeemed(ledger),
      ];
      const online = await redeemed(ledger, 'online');
      expect(await settle(cluster)).toEqual([]);
      await standby.caughtUp();
      await standby.detach();

      const [refreshToken, kept] = [newest(rotated, 'refresh'), rotated.tokens.length];
      await waitUntil('a redemption', () => ledger.spend(spent, spent.code));
      await waitUntil('a refresh', () => ledger.spend(rotated, refreshToken));
      await waitUntil('a revocation', () => ledger.revoke(revoked, newest(revoked, 'access')));
      await waitUntil('a logout', () => ledger.logOut(online));
      await published(cluster);

      await failOver(cluster, standby);
      await cluster.ready();
      // The tokens that the lost commits issued are gone for good.
      spent.tokens.length = 0;
      rotated.tokens.length = kept;
      const revived = await ledger.client.introspect(newest(revoked, 'access').text);
      expect(revived.active, 'the failover has revived a token').toBe(true);

      const recover = () => cluster.command('recover', '--config', cluster.file);
      const { stdout } = await recover();
      for (const line of [`${spent.id}  use`, `${rotated.id}  use`, `${revoked.id}  revocation`, '  logout'])
        expect(stdout).toContain(line);
      expect((await recover()).stdout).toContain('Applied 0 lost events again.');
      await waitUntil('a replay', () => ledger.spend(spent, spent.code));
      await waitUntil('a replay', () => ledger.spend(rotated, refreshToken));
    });
    return AFTER_LOST_COMMITS;
  },
};
