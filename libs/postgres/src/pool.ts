import pg from 'pg';
import { codeOf, logger } from '#libs/platform';
import { Connection, unwritable } from './connection.js';
import { CONNECT_TIMEOUT_MS, type DatabaseUrl, type Host } from './database-url.js';
import type { Access } from './host-search.js';
import { OutageError } from './outage.js';

export const POOL_SIZE = 10;

/**
 * Every statement here is an index look-up. Left to its estimates, the planner would fix a scan
 * into the prepared plan while the tables are small, and keep it as they grow. It would also fetch and
 * sort all that matches, where a page needs only the first few.
 */
const SESSION_SETTINGS = `
  SET enable_seqscan = off;
  SET enable_bitmapscan = off;
  SET jit = off;
  SET plan_cache_mode = force_generic_plan;
  SET default_transaction_isolation = 'read committed';
  SET lock_timeout = '5s';
  SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'`;

export type PooledConnection = Connection & pg.PoolClient;

/** Connections to one host at a time, so that a process does not go on working with two servers. */
export class Pool {
  /** A new connection has found another server than the watchdog's, or one that takes no writes. */
  hasFoundChange = false;
  private readonly pool: pg.Pool;
  /** Those that are still connecting too. */
  private readonly connections = new Set<Connection>();
  private readonly busy = new WeakSet<object>();

  constructor(
    url: DatabaseUrl,
    access: Access,
    private followed: Connection,
  ) {
    const { connections } = this;
    const currentHost = (): Host => this.followed.target;
    this.pool = new pg.Pool({
      Client: class extends Connection {
        constructor() {
          super(url, currentHost());
          connections.add(this.once('end', () => connections.delete(this)));
        }
      },
      max: POOL_SIZE,
      connectionTimeoutMillis: Math.max(url.connectTimeoutMs, CONNECT_TIMEOUT_MS),
      idleTimeoutMillis: 60_000,
      // eslint-disable-next-line @typescript-eslint/no-misused-promises -- The pool awaits it, though its types do not say so.
      onConnect: async (connection) => {
        const status = await (connection as Connection).prepare(SESSION_SETTINGS);
        const outage = access === 'write' ? unwritable(status) : undefined;
        if (outage || status.server !== this.followed.status?.server) this.hasFoundChange = true;
        if (outage) throw new OutageError(outage);
      },
    });
    this.pool
      .on('acquire', (connection) => this.busy.add(connection))
      .on('release', (_error, connection) => this.busy.delete(connection))
      .on('error', (error) => logger.warn({ code: codeOf(error) }, 'An idle database connection was lost.'));
  }

  get counts(): { busy: number; idle: number; waiting: number } {
    const { totalCount, idleCount: idle, waitingCount } = this.pool;
    const busy = totalCount - idle;
    // The pool also queues for a moment those that it has a connection for, such as the scrape's own.
    return { busy, idle, waiting: Math.max(waitingCount + busy - POOL_SIZE, 0) };
  }

  acquire(): Promise<PooledConnection> {
    return this.pool.connect() as Promise<PooledConnection>;
  }

  /** New connections go to this one's host, and those to any other server are closed. */
  follow(followed: Connection): void {
    const [host, server] = [followed.target, followed.status?.server];
    this.followed = followed;
    this.hasFoundChange = false;
    this.drop(({ target, status }) => target !== host || (status !== undefined && status.server !== server));
  }

  /** Returns the connections that it has closed. */
  dropAll(): Connection[] {
    return this.drop(() => true);
  }

  dropIdle(): Connection[] {
    return this.drop((connection) => connection.status !== undefined && !this.busy.has(connection));
  }

  end(): Promise<void> {
    return this.pool.end();
  }

  private drop(isUnwanted: (connection: Connection) => boolean): Connection[] {
    const unwanted = [...this.connections].filter(isUnwanted);
    // The driver reports this as an error, upon which the pool forgets the connection.
    for (const { connection } of unwanted) connection.stream.destroy();
    return unwanted;
  }
}
