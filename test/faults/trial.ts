import { afterAll, beforeAll, expect } from 'vitest';
import { Chance } from './chance.js';
import { check } from './checks.js';
import { Cluster } from './cluster.js';
import { FAULTS } from './faults.js';
import { Ledger } from './ledger.js';
import { Load } from './load.js';

/** One deployment with one ledger, which suffers one fault after another. */
class Trial {
  cluster = new Cluster();
  survived = 0;
  /** After a fault that failed, the next would only find the same damage. */
  isSound = true;

  async start(seed) {
    await this.cluster.start();
    this.chance = new Chance(seed);
    this.ledger = new Ledger(this.cluster.client());
    this.load = new Load(this.cluster, this.ledger, this.chance);
  }

  async suffer(fault) {
    const { cluster, load } = this;
    this.isSound = false;
    const outcome = await load.during(async () => {
      await load.progress();
      const outcome = await FAULTS[fault](this);
      await cluster.ready();
      await load.progress();
      return outcome;
    });
    expect(await check(this, outcome?.alarms), `the findings after ${fault}`).toEqual({});
    this.isSound = true;
    this.survived++;
  }
}

export function useTrial(seed) {
  const trial = new Trial();
  beforeAll(() => trial.start(seed));
  afterAll(() => trial.cluster.teardown.run());
  return trial;
}
