import { messageOf, metrics, SetupError, UnavailableError } from '#libs/platform';
import type { Connection } from './connection.js';
import { DatabaseUrl } from './database-url.js';
import { classify, classifyUnsent, wasRolledBack } from './faults.js';
import { searchHostsAtStart, type Access } from './host-search.js';
import { describeOutage, OutageError, outageOf, OUTAGES, type Outage } from './outage.js';
import { Pool, POOL_SIZE, type PooledConnection } from './pool.js';
import { obstacleToWriting, unsupported } from './server-checks.js';
import { Watchdog, type Watched } from './watchdog.js';

/** SQL with a name is prepared once on each connection. */
export interface Statement {
  readonly name?: string;
  readonly text: string;
  /** In milliseconds, in place of the pool's limit. */
  readonly query_timeout?: number;
}

/** A command's statement that works through a whole table, and takes as long as it takes. */
export function unhurried(text: string): Statement {
  return { text, query_timeout: 24 * 3_600_000 };
}

export interface Queryable {
  query<Row extends object>(statement: Statement, values?: unknown[]): Promise<Row[]>;
}

/**
 * It gives way to any lock, so that it never waits for long. The settings end with the transaction, because a pooler may
 * hand the session to a statement that must wait for the standby.
 */
const BEGIN_WITHOUT_STANDBY = {
  text: `BEGIN; SET LOCAL synchronous_commit = local; SET LOCAL lock_timeout = '150ms'`,
};

/** A statement whose caller has had no answer. */
interface Waiting {
  readonly reject: (error: Error) => void;
  readonly needsStandby: boolean;
  wasSent: boolean;
}

export class Database implements Queryable, Watched {
  answers = 0;
  private readonly waiting = new Set<Waiting>();
  private readonly pool: Pool;
  private readonly watchdog: Watchdog;

  private constructor(
    readonly url: string,
    private readonly parsed: DatabaseUrl,
    private readonly access: Access,
    connection: Connection,
  ) {
    this.pool = new Pool(parsed, access, connection);
    this.watchdog = new Watchdog(parsed, access, connection, this.pool, this);
  }

  static async connect(address: string, access: Access = 'write'): Promise<Database> {
    const url = new DatabaseUrl(address);
    const database = new Database(address, url, access, (await searchHostsAtStart(url, access)).connection);
    try {
      const problem = await unsupported(database, url.location);
      if (problem) throw new SetupError(problem);
      if (access === 'write') await database.requireWritable();
      return database;
    } catch (error) {
      await database.close();
      if (error instanceof SetupError) throw error;
      const cause = messageOf(error instanceof UnavailableError ? (error.cause ?? error) : error).replace(
        /\.$/,
        '',
      );
      throw new SetupError(`Cannot reach the database at ${url.location}: ${cause}. Check DATABASE_URL.`);
    }
  }

  /** For a command that is about to write: refuses, in one line, a server on which that would fail or hang. */
  async requireWritable(): Promise<void> {
    const outage = await this.watchdog.lend(obstacleToWriting);
    if (outage) throw new SetupError(describeOutage(outage, this.parsed.location));
  }

  get oldestWaiting(): object | undefined {
    return this.waiting.values().next().value;
  }

  /** For a server: from now on, statements fail once Postgres or its standby has been silent this long, and the pool is measured. */
  watch(patienceMs: number): void {
    this.watchdog.patienceMs = patienceMs;
    metrics.databaseUp.from(async () => Number(await this.isUp()));
    for (const outage of Object.keys(OUTAGES))
      metrics.databaseOutage.from(() => Number(this.watchdog.outage === outage), outage);
    for (const state of ['busy', 'idle', 'waiting'] as const)
      metrics.poolConnections.from(() => this.pool.counts[state], state);
    metrics.poolConnections.from(() => POOL_SIZE, 'limit');
  }

  /** Why a statement fails now, if one does. */
  outage(): Promise<Outage | undefined> {
    return this.query({ text: 'SELECT' }).then(() => undefined, outageOf);
  }

  async isUp(): Promise<boolean> {
    return !(await this.outage());
  }

  query<Row extends object>(statement: Statement, values?: unknown[]): Promise<Row[]> {
    return this.supervise(async (waiting) => {
      const connection = await this.pool.acquire().catch(classifyUnsent);
      let isSound = true;
      try {
        const rows = await this.send<Row>(waiting, connection, statement, values);
        if (this.hasLostWriting(connection)) throw new OutageError('read_only', true);
        return rows;
      } catch (error) {
        isSound = !waiting.wasSent || wasRolledBack(error);
        throw error;
      } finally {
        connection.release(!isSound || this.hasLostWriting(connection));
      }
    });
  }

  /**
   * Commits on the primary alone, so it works while all other commits wait for a synchronous standby, and a failover
   * may lose it. Such statements run one at a time, and must not need a lock.
   */
  queryWithoutStandby<Row extends object>(statement: Statement, values?: unknown[]): Promise<Row[]> {
    const { watchdog } = this;
    if (watchdog.outage && !watchdog.isWritable) return Promise.reject(new OutageError(watchdog.outage));
    return this.track(false, (waiting) =>
      watchdog.lend(async (connection) => {
        await connection.query(BEGIN_WITHOUT_STANDBY).catch(classifyUnsent);
        try {
          return await this.send<Row>(waiting, connection, statement, values);
        } finally {
          // After a statement that failed, Postgres takes this as a rollback.
          await connection.query('COMMIT').catch(classify);
        }
      }),
    );
  }

  failWaiting(outage: Outage): void {
    for (const waiting of this.waiting) {
      if (outage === 'no_synchronous_standby' && !waiting.needsStandby) continue;
      waiting.reject(new OutageError(outage, waiting.wasSent));
      this.waiting.delete(waiting);
    }
  }

  /** Runs reads that must all see the database as it stood at one moment. */
  snapshot<Result>(read: (snapshot: Queryable) => Promise<Result>): Promise<Result> {
    return this.within('BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY', read);
  }

  /** For rare changes that span tables. It holds locks between statements, so the server ends it if this process freezes. */
  transaction<Result>(work: (transaction: Queryable) => Promise<Result>): Promise<Result> {
    return this.within(`BEGIN; SET LOCAL idle_in_transaction_session_timeout = '5s'`, work);
  }

  close(): Promise<void> {
    return this.pool.end().finally(() => this.watchdog.close());
  }

  /** A server that refuses connections needs no gate: statements fail by themselves, and work as soon as it is back. */
  private supervise<Result>(work: (waiting: Waiting) => Promise<Result>): Promise<Result> {
    const { outage } = this.watchdog;
    if (outage && outage !== 'unreachable') return Promise.reject(new OutageError(outage));
    return this.track(true, work);
  }

  private track<Result>(needsStandby: boolean, work: (waiting: Waiting) => Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      const waiting = { reject, needsStandby, wasSent: false };
      this.waiting.add(waiting);
      this.watchdog.wake();
      const forget = (): boolean => this.waiting.delete(waiting);
      const result = work(waiting);
      result.then(forget, forget);
      result.then(resolve, reject);
    });
  }

  private async send<Row extends object>(
    waiting: Waiting,
    connection: Connection,
    statement: Statement,
    values?: unknown[],
  ): Promise<Row[]> {
    // Its caller has been told that it failed, so it must not run after all.
    if (!this.waiting.has(waiting)) throw new OutageError('unreachable');
    waiting.wasSent = true;
    const { rows } = await connection.query<Row>({ values, ...statement }).catch(classify);
    this.answers++;
    return rows;
  }

  private hasLostWriting(connection: Connection): boolean {
    return connection.hasTurnedReadOnly && this.access === 'write';
  }

  private async within<Result>(
    begin: string,
    work: (transaction: Queryable) => Promise<Result>,
  ): Promise<Result> {
    let acquired: Promise<PooledConnection> | undefined;
    let last: Promise<unknown> = Promise.resolve();
    // The standby may need as long for a commit as the primary did for its statements.
    let commit: Statement = { text: 'COMMIT' };
    // Postgres knows nothing of a statement that was refused here, and would commit the others without it.
    let refusal: OutageError | undefined;
    const query = <Row extends object>(statement: Statement, values?: unknown[]): Promise<Row[]> =>
      this.supervise((waiting) => {
        if (refusal) return Promise.reject(new OutageError(refusal.outage));
        if (statement.query_timeout) commit = { text: 'COMMIT', query_timeout: statement.query_timeout };
        const connection = (acquired ??= this.pool.acquire().catch(classifyUnsent));
        // A connection takes one statement at a time, and a reader may ask ahead.
        const rows = last.then(async () => this.send<Row>(waiting, await connection, statement, values));
        last = rows.catch(() => undefined);
        return rows;
      }).catch((error: unknown) => {
        if (error instanceof OutageError) refusal = error;
        throw error;
      });
    try {
      await query({ text: begin });
      if (acquired && this.hasLostWriting(await acquired)) throw new OutageError('read_only');
      const result = await work({ query });
      await query(commit);
      return result;
    } finally {
      // Closing the connection ends the transaction, whatever state it is in, but not a wait for the standby.
      const ended = this.watchdog.outage === 'no_synchronous_standby' ? last : undefined;
      void Promise.all([acquired, ended]).then(
        ([connection]) => connection?.release(true),
        () => undefined,
      );
    }
  }
}
