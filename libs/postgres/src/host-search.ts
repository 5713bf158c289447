import { messageOf, SetupError } from '#libs/platform';
import { Connection, unwritable, type Status } from './connection.js';
import { nameOf, type DatabaseUrl, type Host, type SessionAttrs } from './database-url.js';
import { describeOutage, OutageError, outageOf } from './outage.js';
import { tlsAdvice } from './tls.js';

/** `write` needs a writable primary. `read` takes a standby too. */
export type Access = 'write' | 'read';

export interface Found {
  readonly connection: Connection;
  readonly status: Status;
}

const SETTINGS = 'SET jit = off';

const isWritable = (status: Status): boolean => !unwritable(status);
const isStandby = (status: Status): boolean => status.isStandby;

/** What a reader looks for first, and whether it will take any other server. Unasked, it prefers current data. */
const WISHES: Record<SessionAttrs, { fits: (status: Status) => boolean; orAny?: true }> = {
  any: { fits: isWritable, orAny: true },
  'read-write': { fits: isWritable },
  'read-only': { fits: (status) => status.isReadOnly },
  primary: { fits: (status) => !status.isStandby },
  standby: { fits: isStandby },
  'prefer-standby': { fits: isStandby, orAny: true },
};

export class NoHostError extends Error {
  constructor(readonly failures: ReadonlyMap<Host, unknown>) {
    super('None of the database’s hosts can be used.');
  }
}

/** Tries the hosts in turn, as libpq does, each for at most the URL's `connect_timeout`. */
export async function searchHosts(url: DatabaseUrl, access: Access, hosts = url.hosts): Promise<Found> {
  const { fits, orAny } = WISHES[access === 'write' ? 'read-write' : url.sessionAttrs];
  const failures = new Map<Host, unknown>();
  let fallback: Found | undefined;
  for (const host of hosts) {
    try {
      const found = await openHost(url, host);
      if (fits(found.status)) {
        fallback?.connection.destroy();
        return found;
      }
      if (orAny && !fallback) fallback = found;
      else found.connection.destroy();
      const outage = unwritable(found.status);
      failures.set(host, outage ? new OutageError(outage) : new Error('it is a primary'));
    } catch (error) {
      failures.set(host, error);
    }
  }
  if (fallback) return fallback;
  throw new NoHostError(failures);
}

/** The same for a process that starts, with one line that says why it cannot. */
export async function searchHostsAtStart(url: DatabaseUrl, access: Access): Promise<Found> {
  if (access === 'write' && (url.sessionAttrs === 'standby' || url.sessionAttrs === 'read-only')) {
    throw new SetupError(
      `This needs a writable primary, but DATABASE_URL has target_session_attrs=${url.sessionAttrs}. Set it to read-write.`,
    );
  }
  return searchHosts(url, access).catch((error: unknown) => {
    throw error instanceof NoHostError ? new SetupError(explain(url, error)) : error;
  });
}

export async function openHost(url: DatabaseUrl, host: Host): Promise<Found> {
  const connection = new Connection(url, host, 'grantlog watchdog');
  let timer: NodeJS.Timeout | undefined;
  const timeout = new Promise<never>((_, reject) => {
    // It is set before the driver's own timer, and covers the first statement too.
    timer = setTimeout(() => reject(new OutageError('silent')), url.connectTimeoutMs).unref();
  });
  try {
    const status = await Promise.race([
      connection.connect().then(() => connection.prepare(SETTINGS)),
      timeout,
    ]);
    return { connection, status };
  } catch (error) {
    connection.destroy();
    throw error;
  } finally {
    clearTimeout(timer);
  }
}

/** What is wrong with each host, and what to do. */
export function explain(url: DatabaseUrl, { failures }: NoHostError): string {
  const errors = [...failures.values()];
  const outage = outageOf(errors[0]);
  if (errors.length === 1 && (outage === 'standby' || outage === 'read_only'))
    return describeOutage(outage, url.location);

  const causes = [...failures].map(([host, error]) => {
    const cause = messageOf(error)
      .replace(/^The database /, 'it ')
      .replace(/\.?\s*$/, '');
    return errors.length > 1 ? `${nameOf(host)}: ${cause}` : cause;
  });
  const advice =
    errors.map((error) => tlsAdvice(error, url.sslmode)).find(Boolean) ??
    (errors.some((error) => outageOf(error) === 'standby')
      ? 'Start the primary, or promote a standby.'
      : 'Check DATABASE_URL.');
  return `Cannot reach the database at ${url.location}: ${causes.join('; ')}. ${advice}`;
}
