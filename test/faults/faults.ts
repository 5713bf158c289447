import { expect } from 'vitest';
import { waitUntil } from '#libs/platform';
import { APPS } from '../../dev/app-process.js';
import { clockAhead, DAY } from '../support/clock.js';
import { connect } from '../support/scratch.js';
import { newest } from './ledger.js';
import { REPLICATION_FAULTS } from './replication-faults.js';
import {
  alarm,
  authorized,
  CONSUMERS,
  isProjected,
  MAY_MISS_EVENTS,
  redeemed,
  retire,
  sealed,
} from './steps.js';
import { withConsumersAway, withoutPostgres } from './steps.js';

const APPENDS = ['append', 'append-cascading'];

function newTerm(cluster, term) {
  return waitUntil('another process to lead the relay', async () => (await cluster.relayTerm()) > term);
}

/** The gateway goes on sending it requests, as one does until its health check fails. */
async function kill({ cluster, ledger }, child, meanwhile?) {
  const { unknown } = ledger.totals;
  expect(await child.stop('SIGKILL')).toBeNull();
  if (child.app !== 'audit') await waitUntil('a request to fail', () => ledger.totals.unknown > unknown);
  cluster.gateway.replicas.delete(child);
  await meanwhile?.();
  await cluster.add(child.app);
}

/** What must go on while an app's process is dead. */
const WITHOUT = {
  async authorization({ ledger }, grant) {
    await waitUntil('an introspection', () => ledger.introspect(grant, newest(grant, 'access')));
  },
  token: ({ load }) => load.progress(['authorize', 'redeem', 'refresh']),
  async revocation({ cluster, ledger }, grant) {
    await waitUntil('a replay', () => ledger.spend(grant, grant.code));
    expect((await ledger.client.userInfo(newest(grant, 'access').text)).status).toBe(401);
    const recorded = `SELECT FROM events WHERE stream = $1 AND type = 'token.revoked'`;
    expect(await cluster.sql(recorded, [grant.id])).toEqual([]);
  },
  async audit({ cluster, ledger, load }) {
    const grant = await authorized(ledger);
    await load.progress();
    expect(await isProjected(cluster, grant)).toBe(false);
  },
};

const consumerOf = (groupId) => groupId.split('.')[1];

/** Waits until each consumer group is at rest with so many members. */
function groupsOf(cluster, sizes) {
  return cluster.administerKafka(async (admin) => {
    const ids = (await admin.listGroups()).groups
      .map(({ groupId }) => groupId)
      .filter((id) => consumerOf(id) in sizes);
    expect(ids).toHaveLength(CONSUMERS.length);
    await waitUntil(`groups of ${JSON.stringify(sizes)}`, async () => {
      const { groups } = await admin.describeGroups(ids);
      return groups.every(
        ({ groupId, state, members }) => state === 'Stable' && members.length === sizes[consumerOf(groupId)],
      );
    });
  });
}

/** Each strikes under load, shows that it struck, and puts back what it took away. */
export const FAULTS = {
  ...Object.fromEntries(
    APPS.map((app) => [
      `kill -9 of the ${app} app`,
      async (trial) => {
        const grant = await redeemed(trial.ledger);
        await kill(trial, trial.chance.pick(trial.cluster.replicas(app)), () => WITHOUT[app](trial, grant));
        return CONSUMERS.includes(app) ? MAY_MISS_EVENTS : undefined;
      },
    ]),
  ),

  async 'kill -9 of the relay’s leader'(trial) {
    const { cluster } = trial;
    const { leader, term } = await cluster.leadership();
    await kill(trial, leader);
    await newTerm(cluster, term);
    return MAY_MISS_EVENTS;
  },

  async 'a leader frozen and then resumed'({ cluster, ledger }) {
    const grant = await authorized(ledger);
    const { leader, term } = await cluster.leadership();
    leader.signal('SIGSTOP');
    cluster.gateway.replicas.delete(leader);
    try {
      await newTerm(cluster, term);
      // The log moves past the tip that the sleeper remembers.
      await waitUntil('a redemption', () => ledger.spend(grant, grant.code));
      await sealed(cluster, grant, 'code.redeemed');
    } finally {
      leader.signal('SIGCONT');
      cluster.gateway.replicas.add(leader);
    }
    return MAY_MISS_EVENTS;
  },

  async 'a Postgres crash'(trial) {
    const { database } = trial.cluster;
    await withoutPostgres(trial, { stop: () => database.crash(), start: () => database.start() });
    expect(database.server.output).toContain('automatic recovery in progress');
  },

  async 'a connection lost during a commit'({ cluster, ledger }) {
    const [fresh, live, doomed] = [await authorized(ledger), await redeemed(ledger), await redeemed(ledger)];
    for (const [grant, type, request] of [
      [fresh, 'code.redeemed', () => ledger.spend(fresh, fresh.code)],
      [live, 'token.refreshed', () => ledger.spend(live, newest(live, 'refresh'))],
      [doomed, 'grant.revoked', () => ledger.revoke(doomed, newest(doomed, 'access'))],
    ]) {
      const trap = cluster.wire.loseAnswerTo(APPENDS, grant.id);
      expect({ acknowledged: await request(), sprung: trap.sprung }).toEqual({
        acknowledged: false,
        sprung: true,
      });
      await sealed(cluster, grant, type);
      await waitUntil('the client’s retry', request);
      expect(grant.ended, `the grant has ended after the retry of ${type}`).toBe(grant === doomed);
    }

    // The retry was served, so the next use is a reuse.
    await waitUntil('a replay', () => ledger.spend(fresh, fresh.code));
    expect(fresh.ended).toBe(true);

    // The writers that no client waits for: the relay, the cursors, the projection, its receipts and the cascade.
    const writes = [['seal'], ['lease-advance'], ['project'], ['receipts-write'], [APPENDS, 'token.revoked']];
    for (const [statement, text] of writes) {
      const trap = cluster.wire.loseAnswerTo(statement, text);
      await waitUntil(`an answer to ${statement} to be lost`, () => trap.sprung);
    }
    return MAY_MISS_EVENTS;
  },

  async 'a Kafka outage and restart'({ cluster, ledger, load }) {
    await cluster.broker.stop('SIGKILL');
    const answers = await ledger.answersDuring(async () => {
      const grant = await authorized(ledger);
      await sealed(cluster, grant, 'code.issued');
      await load.progress();
      await alarm(cluster, 'events_missed');
      await waitUntil('the projection to read the log', () => isProjected(cluster, grant));
    });
    await cluster.broker.resume();
    expect(answers.filter(({ known }) => !known)).toEqual([]);
    return MAY_MISS_EVENTS;
  },

  async 'a rebalance'(trial) {
    const { cluster, load } = trial;
    const elders = CONSUMERS.flatMap((app) => cluster.replicas(app));
    await Promise.all(CONSUMERS.map((app) => cluster.add(app)));
    await groupsOf(cluster, { audit: 2, revocation: 2 });
    await load.progress();
    await retire(trial, elders);
    await groupsOf(cluster, { audit: 1, revocation: 1 });
  },

  async 'duplicate and malformed messages'({ cluster, ledger, chance }) {
    const victim = await redeemed(ledger);
    const genuine = await waitUntil('a reuse to be published', async () => {
      const events = (await cluster.messages()).filter((text) => /^\{"position".*\}$/.test(text));
      return events.some((text) => text.includes('reuse_detected')) && events;
    });
    const reuse = genuine.find((text) => text.includes('reuse_detected'));
    const foreign = [
      reuse.replaceAll(JSON.parse(reuse).subject, victim.id),
      reuse.slice(0, reuse.indexOf('"data"')),
      'not JSON',
      '{}',
      'null',
      '\0\x01\ufffd',
    ];
    const counted = (consumer) => cluster.metric('foreign_messages', consumer);
    const before = await Promise.all(CONSUMERS.map(counted));

    // Compressed, out of order and mostly on the wrong partition. Once the last are counted, all has been handled.
    const duplicates = [reuse, ...Array.from({ length: 300 }, () => chance.pick(genuine))];
    await cluster.kcat(['-P', '-p', '0', '-z', 'snappy'], [...duplicates, ...foreign].join('\n'));
    for (const [index, consumer] of CONSUMERS.entries()) {
      const least = before[index] + foreign.length;
      await waitUntil(`${consumer} to count them`, async () => (await counted(consumer)) >= least);
    }
  },

  async 'a deleted topic'({ cluster }) {
    await cluster.administerKafka((admin) => admin.deleteTopics({ topics: [cluster.topic] }));
    await alarm(cluster, 'topic_lost');
    cluster.droppedFromTopic.clear();
    return { alarms: ['topic_lost', 'events_missed'] };
  },

  async 'a topic trimmed and an archive run while the consumers are away'(trial) {
    const { cluster } = trial;
    await withConsumersAway(trial, async () => {
      await cluster.trimTopic();
      const [{ needed }] = await cluster.sql(
        `SELECT min(position)::int AS needed FROM leases WHERE name LIKE 'consumer:%'`,
      );
      const { stderr } = await cluster.command(
        'audit',
        'archive',
        '--before',
        'now',
        '--archive',
        cluster.archive,
      );
      expect(stderr).toMatch(/Kept \d+ events/);
      expect(await cluster.sql('SELECT FROM archives WHERE last_position > $1', [needed])).toEqual([]);
    });
    await alarm(cluster, 'events_missed');
    return MAY_MISS_EVENTS;
  },

  async 'events that are too large for the topic'({ cluster, ledger, load }) {
    // The smaller events fit, and so does any event without its data.
    await cluster.limitMessages(1400);
    const grant = await authorized(ledger);
    await alarm(cluster, 'event_too_large');
    await load.progress();
    await waitUntil('the projection', () => isProjected(cluster, grant));
    await cluster.limitMessages(1_048_588);
    return { alarms: ['event_too_large', 'events_missed'] };
  },

  async 'locked snapshots'({ cluster, ledger, load }) {
    const grants = [await authorized(ledger), await authorized(ledger), await authorized(ledger)];
    const blocker = await connect(cluster.database.url);
    await blocker.query('BEGIN');
    await blocker.query('SELECT FROM heads WHERE stream = ANY($1) FOR UPDATE', [grants.map(({ id }) => id)]);
    const answers = await ledger.answersDuring(async () => {
      const waiting = grants.map((grant) => ledger.spend(grant, grant.code));
      expect(await Promise.all(waiting).finally(() => blocker.end())).toEqual([false, false, false]);
      await load.progress();
    });
    expect(answers.filter(({ known }) => !known)).toHaveLength(grants.length);
    for (const grant of grants) await waitUntil('the retry', () => ledger.spend(grant, grant.code));
    expect(grants.filter(({ ended }) => ended)).toEqual([]);
  },

  async 'a replica whose clock is a day ahead'(trial) {
    const { cluster, load } = trial;
    const ahead = await cluster.add('revocation', { env: clockAhead(DAY) });
    await alarm(cluster, 'clock_skewed');
    await groupsOf(cluster, { audit: 1, revocation: 2 });
    await load.progress();
    await retire(trial, [ahead]);
    await groupsOf(cluster, { audit: 1, revocation: 1 });
    return { alarms: ['clock_skewed'] };
  },

  ...REPLICATION_FAULTS,

  async 'a long transaction elsewhere'({ cluster, ledger, load }) {
    const other = await connect(cluster.database.url);
    try {
      // It has a transaction id, an old snapshot and a reader's locks, as a backup or a report would.
      await other.query(`BEGIN ISOLATION LEVEL REPEATABLE READ;
        SELECT pg_current_xact_id(); SELECT FROM events, outbox, heads, leases, audit_grants LIMIT 1`);
      await load.progress();
      const grant = await redeemed(ledger);
      await waitUntil('a revocation', () => ledger.revoke(grant, newest(grant, 'access')));
      await sealed(cluster, grant, 'token.revoked');
      await waitUntil('the projection', () => isProjected(cluster, grant));
      expect((await other.query('SELECT FROM events WHERE stream = $1', [grant.id])).rows).toEqual([]);
    } finally {
      await other.end();
    }
  },

  async 'a dump restored into a new cluster'(trial) {
    const { cluster } = trial;
    const identity = () => cluster.sql('SELECT system_identifier FROM pg_control_system()');
    const [old, oldIdentity, next] = [cluster.database, await identity(), await cluster.newPostgres()];
    const writers = `SELECT FROM pg_stat_activity WHERE application_name LIKE 'grantlog%'`;
    await withoutPostgres(trial, {
      async stop() {
        cluster.wire.cut();
        await waitUntil('the last statements to end', async () => (await old.sql(writers)).length === 0);
      },
      async start() {
        await next.restoreFrom(old);
        await old.destroy();
        cluster.wire.leadTo((cluster.database = next));
      },
    });
    expect(await identity()).not.toEqual(oldIdentity);
  },

  async 'a rolling restart'(trial) {
    const { cluster, ledger, load } = trial;
    const elders = [...cluster.gateway.replicas];
    // Each app rolls by itself, a replica at a time.
    const roll = async (app) => {
      for (const elder of cluster.replicas(app)) {
        await cluster.add(app);
        await retire(trial, [elder]);
      }
    };
    const answers = await ledger.answersDuring(async () => {
      await Promise.all(APPS.map(roll));
      await load.progress();
    });
    expect(elders.filter((elder) => cluster.gateway.replicas.has(elder))).toEqual([]);
    expect(answers.filter(({ known }) => !known)).toEqual([]);
  },
};
