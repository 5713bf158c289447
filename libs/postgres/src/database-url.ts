import { existsSync } from 'node:fs';
import type pg from 'pg';
import { parse } from 'pg-connection-string';
import { SetupError } from '#libs/platform';
import { systemAuthorities } from './tls.js';

export const CONNECT_TIMEOUT_MS = 5000;

const SESSION_ATTRS = ['any', 'read-write', 'read-only', 'primary', 'standby', 'prefer-standby'] as const;
export type SessionAttrs = (typeof SESSION_ATTRS)[number];

/** One of the URL's hosts. What is undefined is left to the driver's defaults. */
export interface Host {
  readonly host: string | undefined;
  readonly port: number | undefined;
}

const PARTS =
  /^(?<start>postgres(?:ql)?:\/\/(?:[^/?#]*@)?)(?<hosts>[^/?#]*)(?<path>[^?#]*)\??(?<query>[^#]*)/;
const HOST_AND_PORT = /^(?:\[(?<address>.+)\]|(?<name>[^:]*))(?::(?<port>.*))?$/;
const MALFORMED =
  'DATABASE_URL must look like postgres://user:password@host:5432/database, with commas between several hosts, digits for each port, and any of / ? # in the password percent-encoded.';

/** The driver checks these as verify-full, and says so in a warning of nine lines. */
const CHECKED_IN_FULL = ['prefer', 'require', 'verify-ca'];

/** Those that the driver or this class reads. */
const PARAMETERS = new Set(
  `host port user password options application_name fallback_application_name client_encoding connect_timeout
   target_session_attrs ssl sslmode sslcert sslkey sslrootcert sslnegotiation uselibpqcompat statement_timeout lock_timeout
   idle_in_transaction_session_timeout query_timeout`.split(/\s+/),
);

/** A libpq connection URI. The driver reads all of it but the lists of hosts and what chooses among them. */
export class DatabaseUrl {
  readonly hosts: readonly Host[];
  readonly sessionAttrs: SessionAttrs;
  /** For each host. */
  readonly connectTimeoutMs: number;
  readonly sslmode: string | undefined;
  /** The URL without its credentials and options. */
  readonly location: string;
  readonly unknownParameters: readonly string[];
  private readonly forDriver: string;
  private readonly trustsSystem: boolean;

  constructor(
    url: string,
    private readonly variables: NodeJS.ProcessEnv = process.env,
  ) {
    const { start, hosts = '', path = '', query = '' } = PARTS.exec(url)?.groups ?? {};
    if (start === undefined) throw new SetupError(MALFORMED);
    const parameters = new Map(new URLSearchParams(query));
    const setting = (name: string, variable: string): string | undefined =>
      firstGiven(parameters.get(name), variables[variable]);

    const listed = readAuthority(hosts);
    this.hosts = pair(
      splitHosts(parameters.get('host')) ?? listed.names ?? splitHosts(variables.PGHOST) ?? [''],
      firstGiven(parameters.get('port'))?.split(',') ?? listed.ports ?? variables.PGPORT?.split(',') ?? [''],
    );
    // A slash in a password makes its two halves read as a port and a path.
    this.location = path.includes('@') ? 'the given address' : `${this.hosts.map(nameOf).join()}${path}`;
    // With one host there is nothing to choose.
    this.sessionAttrs =
      this.hosts.length > 1
        ? readSessionAttrs(setting('target_session_attrs', 'PGTARGETSESSIONATTRS'))
        : 'any';
    this.connectTimeoutMs = readTimeout(setting('connect_timeout', 'PGCONNECT_TIMEOUT'));
    this.sslmode = setting('sslmode', 'PGSSLMODE');
    // What follows a question mark in a password reads as a parameter, and no message may repeat it.
    this.unknownParameters = query.includes('@')
      ? []
      : [...parameters.keys()].filter((name) => !PARAMETERS.has(name));
    this.trustsSystem = parameters.get('sslrootcert') === 'system';

    // Of a parameter that is given twice, the driver takes the last.
    const overrides = tlsOverrides(parameters);
    this.forDriver = `${start}localhost${path}?${[query, ...overrides].join('&')}`;
  }

  /** The certificate files are read each time, so that renewed ones need no restart. */
  configFor({ host, port }: Host): pg.ClientConfig {
    const config = parse(this.forDriver) as pg.ClientConfig;
    if (this.trustsSystem) Object.assign(config.ssl as object, { ca: systemAuthorities(this.variables) });
    return Object.assign(config, { host, port, connectionTimeoutMillis: this.connectTimeoutMs });
  }
}

export function nameOf({ host = 'localhost', port }: Host): string {
  return `${host.includes(':') ? `[${host}]` : host}${port === undefined ? '' : `:${port}`}`;
}

function firstGiven(...values: (string | undefined)[]): string | undefined {
  return values.find(Boolean);
}

function readAuthority(authority: string): { names?: string[]; ports?: string[] } {
  const [names, ports]: [string[], string[]] = [[], []];
  for (const entry of authority.split(',')) {
    const { address, name, port = '' } = HOST_AND_PORT.exec(entry)?.groups ?? {};
    // What stands here may be part of a password with a slash in it, so no message repeats it.
    if (!/^\d*$/.test(port)) throw new SetupError(MALFORMED);
    names.push(decodeHost(address ?? name));
    ports.push(port);
  }
  return { names: names.some(Boolean) ? names : undefined, ports: ports.some(Boolean) ? ports : undefined };
}

function decodeHost(host: string | undefined): string {
  try {
    if (host !== undefined) return decodeURIComponent(host);
  } catch {
    // The message below covers a broken escape too.
  }
  throw new SetupError(MALFORMED);
}

/** A socket's folder may have a comma in its name. */
function splitHosts(list: string | undefined): string[] | undefined {
  if (!list) return undefined;
  return list.startsWith('/') && existsSync(list) ? [list] : list.split(',');
}

function pair(names: string[], ports: string[]): Host[] {
  if (ports.length !== 1 && ports.length !== names.length)
    throw new SetupError('DATABASE_URL must give one port for all of its hosts, or one for each.');
  return names.map((name, index) => {
    const given = (ports[index] ?? ports[0] ?? '').trim();
    // In a list, an empty entry means the default, and never the driver's reading of a whole PGHOST or PGPORT.
    const port = given ? Number(given) : ports.length > 1 ? 5432 : undefined;
    if (port !== undefined && !(Number.isInteger(port) && port >= 1 && port <= 65_535))
      throw new SetupError('Each port in DATABASE_URL or PGPORT must be a number from 1 to 65535.');
    return { host: firstGiven(name.trim(), names.length > 1 ? 'localhost' : undefined), port };
  });
}

function readSessionAttrs(given = 'any'): SessionAttrs {
  const attrs = SESSION_ATTRS.find((known) => known === given);
  if (attrs) return attrs;
  throw new SetupError(`target_session_attrs in DATABASE_URL must be one of ${SESSION_ATTRS.join(', ')}.`);
}

/** libpq waits for ever when it has no positive number, but then a silent host would hide all that follow it. */
function readTimeout(given: string | undefined): number {
  const seconds = Number(given);
  return seconds > 0 ? Math.min(Math.max(seconds, 1), 3600) * 1000 : CONNECT_TIMEOUT_MS;
}

function tlsOverrides(parameters: ReadonlyMap<string, string>): string[] {
  const [mode = '', authority] = [parameters.get('sslmode'), parameters.get('sslrootcert')];
  const asInLibpq = parameters.get('uselibpqcompat') === 'true';
  const isAlias = !asInLibpq && CHECKED_IN_FULL.includes(mode);
  if (authority === 'system') {
    if (mode === '' || mode === 'verify-full' || isAlias) return ['sslmode=verify-full', 'sslrootcert='];
    throw new SetupError('sslrootcert=system in DATABASE_URL needs sslmode=verify-full.');
  }
  if (asInLibpq && mode === 'verify-ca' && !authority)
    throw new SetupError(
      'sslmode=verify-ca in DATABASE_URL needs sslrootcert=FILE, with the server’s authority.',
    );
  return isAlias ? ['sslmode=verify-full'] : [];
}
