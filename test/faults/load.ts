import { setTimeout as sleep } from 'node:timers/promises';
import { waitUntil } from '#libs/platform';
import { bearerTokens, newest } from './ledger.js';

const WORKERS = 4;

/** Bounds the rate: brisk while progress is awaited, as it is when a fault strikes, and easy while servers start. */
const PACE_MS = { brisk: 15, easy: 200 };

/** Grants rest between their steps, so that many live through a fault. */
const RESTING = 24;

const KINDS = ['bearer', 'bound', 'online'];

const hasTokens = (grant) => grant.tokens.length > 0;
const isRefreshable = (grant) => hasTokens(grant) && grant.kind !== 'online';
const spentToken = (grant) => grant.tokens.find(({ wins }) => wins > 0);

/** What can happen to a grant next. Each says whether it was acknowledged. */
const STEPS = {
  redeem: {
    weight: 2,
    fits: (grant) => !hasTokens(grant),
    take: ({ ledger }, grant) => ledger.spend(grant, grant.code),
  },
  race: {
    weight: 1,
    fits: (grant) => !hasTokens(grant),
    take: (load, grant) => load.race(grant, grant.code),
  },
  refresh: {
    weight: 5,
    fits: isRefreshable,
    take: ({ ledger }, grant) => ledger.spend(grant, newest(grant, 'refresh')),
  },
  introspect: {
    weight: 2,
    fits: hasTokens,
    take: ({ ledger }, grant, chance) => ledger.introspect(grant, chance.pick(bearerTokens(grant))),
  },
  replayCode: { weight: 1, fits: hasTokens, take: ({ ledger }, grant) => ledger.spend(grant, grant.code) },
  replayToken: {
    weight: 2,
    fits: spentToken,
    take: ({ ledger }, grant) => ledger.spend(grant, spentToken(grant)),
  },
  logOut: {
    weight: 8,
    fits: (grant) => hasTokens(grant) && grant.kind === 'online',
    take: ({ ledger }, grant) => ledger.logOut(grant),
  },
  prove: {
    weight: 4,
    fits: (grant) => hasTokens(grant) && grant.key,
    take: ({ ledger }, grant) => ledger.prove(grant),
  },
  replayProof: {
    weight: 4,
    fits: (grant) => grant.accepted,
    take: ({ ledger }, grant) => ledger.prove(grant, { again: true }),
  },
  revoke: {
    weight: 1,
    fits: hasTokens,
    take: ({ ledger }, grant, chance) => ledger.revoke(grant, chance.pick(bearerTokens(grant))),
  },
};

/** A few workers that take grants through their lives. One worker has a grant at a time. */
export class Load {
  resting = [];
  awaited = 0;
  pauses = 0;
  inFlight = new Set();
  acknowledged = Object.fromEntries(['authorize', ...Object.keys(STEPS)].map((step) => [step, 0]));

  constructor(cluster, ledger, chance) {
    Object.assign(this, { cluster, ledger });
    this.chances = Array.from({ length: WORKERS }, (_, index) => chance.fork(`worker ${index}`));
  }

  async during(work) {
    this.running = true;
    const workers = Promise.all(this.chances.map((chance) => this.work(chance)));
    const working = work().finally(() => (this.running = false));
    await Promise.allSettled([workers, working]);
    await workers;
    return working;
  }

  /** Waits until each of the steps has been acknowledged once more. */
  async progress(steps = Object.keys(this.acknowledged)) {
    const before = { ...this.acknowledged };
    this.awaited++;
    await waitUntil(`the load to be acknowledged: ${steps.join(', ')}`, () =>
      steps.every((step) => this.acknowledged[step] > before[step]),
    ).finally(() => this.awaited--);
  }

  /** For a fault that must know every request of a stretch, as one that loses commits does. */
  async paused(work) {
    this.pauses++;
    await this.turnOver();
    return work().finally(() => this.pauses--);
  }

  /** Waits for the steps that have begun. */
  turnOver() {
    return Promise.all(this.inFlight);
  }

  /** Twice at each replica, so that both the database and each process have a race to decide. */
  async race(grant, credential) {
    const replicas = this.cluster.replicas('token');
    const racers = [...replicas, ...replicas].map((replica) => this.ledger.spend(grant, credential, replica));
    return (await Promise.all(racers)).every(Boolean) && replicas.length > 1;
  }

  async work(chance) {
    while (this.running) {
      const step = this.pauses > 0 ? Promise.resolve() : this.step(chance);
      this.inFlight.add(step);
      await step.finally(() => this.inFlight.delete(step));
      await sleep(this.awaited > 0 ? PACE_MS.brisk : PACE_MS.easy);
    }
  }

  async step(chance) {
    if (chance.below(RESTING) >= this.resting.length) {
      const grant = await this.ledger.authorize(chance.pick(KINDS));
      if (!grant) return;
      this.acknowledged.authorize++;
      this.resting.push(grant);
      return;
    }

    const grant = chance.take(this.resting);
    const [name, { take }] = chance.pick(
      Object.entries(STEPS).flatMap((entry) =>
        entry[1].fits(grant) ? Array(entry[1].weight).fill(entry) : [],
      ),
    );
    if (await take(this, grant, chance)) this.acknowledged[name]++;
    if (!grant.ended) this.resting.push(grant);
    // The end must hold at once, whatever the consumers are doing.
    else if (hasTokens(grant)) await this.ledger.introspect(grant, newest(grant, 'access'));
  }
}
