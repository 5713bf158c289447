import pg from 'pg';
import type { DatabaseUrl, Host } from './database-url.js';
import type { Outage } from './outage.js';

/** Bounds the wait on a connection that has gone silent. It is longer than the wait for a lock. */
export const QUERY_TIMEOUT_MS = 15_000;

/** Positions and counts stay far below 2^53. */
const TYPES = new pg.TypeOverrides();
TYPES.setTypeParser(pg.types.builtins.INT8, Number);

/** With these, Postgres ends the session of a client that has vanished, and so frees its locks, within 30 seconds. */
const KEEPALIVE = `
  SET tcp_keepalives_idle = 10;
  SET tcp_keepalives_interval = 5;
  SET tcp_keepalives_count = 3;
  SET tcp_user_timeout = 25000`;

/** The server's state, which any role may read. */
const STATUS = `
  SELECT pg_is_in_recovery() AS "isStandby",
         current_setting('transaction_read_only') = 'on' AS "isReadOnly",
         current_setting('synchronous_standby_names') AS "standbyNames",
         extract(epoch FROM pg_postmaster_start_time())::text AS server,
         extract(epoch FROM now())::text AS time,
         pg_backend_pid() AS pid`;

export interface Status {
  readonly isStandby: boolean;
  readonly isReadOnly: boolean;
  readonly standbyNames: string;
  /** Tells servers apart, and one server from itself before a restart. */
  readonly server: string;
  readonly time: string;
  readonly pid: number;
}

export function unwritable({ isStandby, isReadOnly }: Status): Outage | undefined {
  if (isStandby) return 'standby';
  return isReadOnly ? 'read_only' : undefined;
}

function statusIn(result: pg.QueryResult | undefined): Status {
  return result?.rows[0] as Status;
}

/** Every connection that grantlog makes by DATABASE_URL. */
export class Connection extends pg.Client {
  /** The process id that the handshake gave, which a pooler makes up. */
  declare readonly processID: number | null;
  /** As it was when the session began. */
  status: Status | undefined;
  /** Postgres reports a change of the setting along with the next answer, so knowing it costs no round trip. */
  hasTurnedReadOnly = false;

  constructor(
    url: DatabaseUrl,
    readonly target: Host,
    name = 'grantlog',
  ) {
    super({
      application_name: name,
      query_timeout: QUERY_TIMEOUT_MS,
      ...url.configFor(target),
      keepAlive: true,
      keepAliveInitialDelayMillis: 10_000,
      types: TYPES,
    });
    // A connection that is lost while in use fails its next query; unheard, it would end the process.
    this.on('error', () => undefined);
    this.connection.on('parameterStatus', (report: { parameterName: string; parameterValue: string }) => {
      if (this.status && report.parameterName === 'default_transaction_read_only')
        this.hasTurnedReadOnly = report.parameterValue === 'on';
    });
  }

  /** Makes the session's settings and reads the server's state, in one round trip. */
  async prepare(settings: string): Promise<Status> {
    const results = (await this.query(`${KEEPALIVE}; ${settings}; ${STATUS}`)) as unknown as pg.QueryResult[];
    return (this.status = statusIn(results.at(-1)));
  }

  async readStatus(): Promise<Status> {
    return statusIn(await this.query(STATUS));
  }

  get isOpen(): boolean {
    return this.connection.stream.writable;
  }

  /** Closes it without waiting for the server. */
  destroy(): void {
    void this.end();
    this.connection.stream.destroy();
  }
}
