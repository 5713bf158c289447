import { setTimeout as sleep } from 'node:timers/promises';
import { logger, messageOf } from '#libs/platform';
import { AbandonedBackends } from './abandoned-backends.js';
import { QUERY_TIMEOUT_MS, unwritable, type Connection, type Status } from './connection.js';
import { nameOf, type DatabaseUrl } from './database-url.js';
import { explain, NoHostError, searchHosts, type Access } from './host-search.js';
import { OutageError, outageOf, OUTAGES, type Outage } from './outage.js';
import type { Pool } from './pool.js';
import { isStalled, readReplication, StallTimer } from './replication.js';

const TICK_MS = 100;

/** The ticks between two probes: while all is well, during an outage, and while a commit waits for a standby. */
const INTERVAL = { usual: 10, outage: 3, suspicious: 1 };

/** A statement that has waited this many ticks makes the watchdog probe at once. */
const SUSPICIOUS_TICKS = 3;

/** Well within a statement's own limit. Past that, its backend would be left waiting and another would join it. */
export const LONGEST_WAIT_MS = QUERY_TIMEOUT_MS / 3;

export interface Watched {
  /** Grows with each statement that ends. */
  readonly answers: number;
  /** Stands for the statement that has waited longest, if any waits. */
  readonly oldestWaiting: object | undefined;
  failWaiting(outage: Outage): void;
}

/**
 * Tells an outage from a slow statement, by asking on a connection of its own, and finds the primary again. A lock or
 * a slow disk is then no outage. Silence is counted in ticks, so that a pause of this process is none either.
 */
export class Watchdog {
  outage: Outage | undefined;
  /** A server's. A command waits as long as a statement would, and lets its large commits wait for the standby. */
  patienceMs: number | undefined;
  private readonly stall = new StallTimer();
  private readonly abandoned = new AbandonedBackends();
  private turn: Promise<unknown> = Promise.resolve();
  private isActive = false;
  private endRest = (): void => undefined;
  private closed = false;

  constructor(
    private readonly url: DatabaseUrl,
    private readonly access: Access,
    private connection: Connection,
    private readonly pool: Pool,
    private readonly watched: Watched,
  ) {
    void this.run();
  }

  /** Call it when a statement starts. While nothing waits, it sleeps from one probe to the next. */
  wake(): void {
    if (this.isActive) return;
    this.isActive = true;
    this.endRest();
  }

  /** Runs one short statement on the watchdog's connection, after a probe has shown that it works. */
  lend<Result>(use: (connection: Connection) => Promise<Result>): Promise<Result> {
    return this.inTurn(async () => {
      if (this.isWritable) await this.probe();
      if (!this.isWritable || this.closed) throw new OutageError(this.outage ?? 'unreachable');
      return this.patiently(use(this.connection));
    });
  }

  get isWritable(): boolean {
    return this.outage === undefined || this.outage === 'no_synchronous_standby';
  }

  close(): void {
    this.closed = true;
    this.connection.destroy();
  }

  private async run(): Promise<void> {
    while (!this.closed) {
      await this.rest();
      await this.inTurn(() => this.probe());
    }
  }

  private async rest(): Promise<void> {
    const interval = this.outage ? 'outage' : this.stall.isRunning ? 'suspicious' : 'usual';
    const until = performance.now() + INTERVAL[interval] * TICK_MS;
    this.isActive = this.watched.oldestWaiting !== undefined;
    if (!this.isActive) {
      await new Promise<void>((end) => {
        this.endRest = end;
        setTimeout(end, INTERVAL[interval] * TICK_MS).unref();
      });
    }
    for (let stuck = 0; stuck < SUSPICIOUS_TICKS && performance.now() < until;) {
      const { oldestWaiting } = this.watched;
      await sleep(TICK_MS, null, { ref: false });
      stuck = oldestWaiting && oldestWaiting === this.watched.oldestWaiting ? stuck + 1 : 0;
    }
  }

  private inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.turn.then(work);
    this.turn = result.catch(() => undefined);
    return result;
  }

  /** The loss of the watchdog's own connection proves nothing, so a new one has the last word. */
  private async probe(): Promise<void> {
    if (this.pool.hasFoundChange) this.connection.destroy();
    if (this.connection.isOpen && (await this.examine())) return;
    if (!this.closed && (await this.reconnect())) await this.examine();
  }

  /** Resolves with whether the connection leads to a server that will do. If not, it is closed. */
  private async examine(): Promise<boolean> {
    const { connection, patienceMs } = this;
    try {
      const status = await this.patiently(connection.readStatus());
      const outage = this.access === 'write' ? unwritable(status) : undefined;
      if (outage) {
        this.enter(outage);
        connection.destroy();
        return false;
      }
      const stalled = patienceMs !== undefined && (await this.commitsAreStalled(status, patienceMs));
      await this.patiently(this.abandoned.terminate(connection));
      this.enter(stalled ? 'no_synchronous_standby' : undefined);
      return true;
    } catch {
      connection.destroy();
      return false;
    }
  }

  private async commitsAreStalled(status: Status, patienceMs: number): Promise<boolean> {
    const replication = await this.patiently(readReplication(this.connection, status));
    const limitMs = Math.min(patienceMs, LONGEST_WAIT_MS);
    const hasLasted = this.stall.observe(replication) >= limitMs;
    // An outage ends only when commits will go through.
    return hasLasted || (this.outage !== undefined && isStalled(replication, limitMs));
  }

  private async reconnect(): Promise<boolean> {
    const { target } = this.connection;
    // A reader stays with its server, since another may be further behind.
    const others = this.access === 'write' ? this.url.hosts.filter((host) => host !== target) : [];
    const { answers } = this.watched;
    const search = searchHosts(
      this.url,
      this.access,
      this.outage === 'silent' ? [...others, target] : [target, ...others],
    );
    try {
      if (this.isWritable && (await this.waitFor(search)) === 'silent') this.enter('silent');
      const { connection } = await search;
      this.connection = connection;
      if (this.closed) connection.destroy();
      // What began to connect during the silence would hold its place in the pool until it timed out.
      if (this.outage === 'silent') this.abandoned.add(this.pool.dropAll());
      this.pool.follow(connection);
      return !this.closed;
    } catch (error) {
      const failure = error instanceof NoHostError ? error.failures.get(target) : error;
      const outage = outageOf(failure);
      // While the pool gets answers, the server has only turned this one connection away.
      const isInUse = this.outage === undefined && this.watched.answers !== answers;
      if (!isInUse || outage === 'standby' || outage === 'read_only')
        this.enter(outage, error instanceof NoHostError ? explain(this.url, error) : error);
      return false;
    }
  }

  /** Gives the connection up if it does not answer. The pool's idle ones have then most likely gone the same way. */
  private async patiently<Result>(answer: Promise<Result>): Promise<Result> {
    const verdict = await this.waitFor(answer);
    if (verdict === 'settled') return answer;
    this.abandoned.add([this.connection]);
    this.connection.destroy();
    if (verdict === 'silent') this.enter('silent');
    else this.abandoned.add(this.pool.dropIdle());
    throw new OutageError('silent', true);
  }

  /** `silent`: no statement has ended either, for as long as its patience lasts. `overdue`: others have. */
  private async waitFor(work: Promise<unknown>): Promise<'settled' | 'silent' | 'overdue'> {
    const settled = work.then(
      () => true,
      () => true,
    );
    const patienceMs = this.patienceMs ?? 2 * LONGEST_WAIT_MS;
    for (let waited = 0, quiet = 0; quiet < patienceMs; waited += TICK_MS) {
      if (waited > patienceMs + LONGEST_WAIT_MS) return 'overdue';
      const { answers } = this.watched;
      if (await Promise.race([settled, sleep(TICK_MS, false, { ref: false })])) return 'settled';
      quiet = answers === this.watched.answers ? quiet + TICK_MS : 0;
    }
    return 'silent';
  }

  private enter(outage: Outage | undefined, failure?: unknown): void {
    if (this.closed || outage === this.outage) return;
    this.outage = outage;
    if (!outage) {
      logger.info({ host: nameOf(this.connection.target) }, 'Postgres answers again.');
      return;
    }
    logger.warn(
      { outage, cause: outage === 'unreachable' ? messageOf(failure) : undefined },
      OUTAGES[outage],
    );
    // A commit that waits for the standby keeps its connection, so that no other backend takes its place in the pool.
    if (outage === 'silent' || outage === 'no_synchronous_standby') this.watched.failWaiting(outage);
    if (outage === 'silent') this.abandoned.add(this.pool.dropAll());
  }
}
