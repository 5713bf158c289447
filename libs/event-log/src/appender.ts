import { setTimeout as sleep } from 'node:timers/promises';
import { UnavailableError } from '#libs/platform';
import { Batcher, type Queryable } from '#libs/postgres';
import { appendAll, appendWhenUnlocked, type Append, type Outcome } from './append.js';

/** Each holds a connection, and the rest of the pool belongs to streams that are not locked. */
const WAITERS = 2;

/** An append that finds no free place among the waiters tries again this often, for as long as `lock_timeout`. */
const RETRY = { everyMs: 20, forMs: 5000 };

/** Commits appends in batches. One whose head is locked leaves its batch and waits alone. */
export class Appender {
  private readonly batches: Batcher<Append, Outcome>;
  private waiters = 0;

  constructor(private readonly database: Queryable) {
    this.batches = new Batcher((appends) => appendAll(database, appends));
  }

  /** Resolves with false if another append got there first. */
  async commit(append: Append): Promise<boolean> {
    const outcome = await this.batches.submit(append);
    return outcome === 'locked' ? this.commitLocked(append) : outcome === 'won';
  }

  private async commitLocked(append: Append): Promise<boolean> {
    const until = performance.now() + RETRY.forMs;
    while (this.waiters >= WAITERS) {
      if (performance.now() > until)
        throw new UnavailableError(`Another transaction has locked ${append.stream}.`);
      await sleep(RETRY.everyMs);
      const outcome = await this.batches.submit(append);
      if (outcome !== 'locked') return outcome === 'won';
    }
    this.waiters++;
    return appendWhenUnlocked(this.database, append).finally(() => this.waiters--);
  }
}
