import { execFile, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { freePort, waitUntil, type Teardown } from '#libs/platform';
import { Database } from '#libs/postgres';
import { APPS } from '../dev/app-process.js';
import { cleanEnvironment, GRANTLOG } from '../dev/checkout.js';
import { Child } from '../dev/child.js';
import { Gateway } from '../dev/gateway.js';
import { CookieJar } from './cookie-jar.js';
import { clientOf, PASSWORD, usernameOf } from './fixture.js';
import type { Process, Provider } from './provider.js';
import { peakMemoryMb } from './usage.js';

/**
 * Everything is sealed and followed, and the newest events, which lie on every partition of a topic, are projected.
 * On Kafka only the publisher's cursor counts, since a consumer's moves some time after its work is done.
 */
const SETTLED = {
  text: `
    SELECT NOT EXISTS (SELECT FROM outbox)
      AND (SELECT min(position) FROM leases WHERE starts_with(name, $1)) >= (SELECT max(position) FROM events)
      AND NOT EXISTS (
        SELECT FROM (SELECT stream, version FROM events ORDER BY position DESC LIMIT 200) AS newest
        WHERE stream LIKE 'grant-%' AND version > coalesce((SELECT version FROM audit_grants WHERE id = stream), 0)
      ) AS settled`,
};

export interface GrantlogSetup {
  readonly name: string;
  readonly databaseUrl: string;
  readonly folder: string;
  readonly users: number;
  readonly clients: number;
  /** With a broker, each app is a process of its own. */
  readonly kafka?: Process & { readonly address: string };
  /** Whether the issuer's URL leads to all of them. The load still goes to each directly. */
  readonly hasGateway?: boolean;
  /** The `grantlog` command of an earlier release, in place of this checkout's. */
  readonly program?: string;
  /** Keys of the config that replace the usual ones. */
  readonly settings?: object;
}

/** grantlog with its defaults: sealing, the projection and the revocation consumer all run. */
export class Grantlog implements Provider {
  readonly name: string;
  readonly clients: number;
  readonly processes = new Map<string, Process>();
  private readonly origins = new Map<string, string>();
  private readonly program: string;
  private readonly config: string;
  private readonly env: NodeJS.ProcessEnv;

  private constructor(
    { name, clients, folder, databaseUrl, kafka, program = GRANTLOG }: GrantlogSetup,
    readonly issuer: string,
    readonly database: Database,
  ) {
    this.name = name;
    this.clients = clients;
    this.program = program;
    this.config = join(folder, `${name}.json`);
    this.env = {
      DATABASE_URL: databaseUrl,
      GRANTLOG_SECRET: randomBytes(32).toString('hex'),
      KAFKA_BROKERS: kafka?.address,
      NODE_ENV: 'production',
    };
    if (kafka) this.processes.set('broker', kafka);
  }

  static async start(setup: GrantlogSetup, teardown: Teardown): Promise<Grantlog> {
    const database = await Database.connect(setup.databaseUrl);
    teardown.defer(() => database.close());
    const gateway = setup.hasGateway ? await Gateway.listen(0) : undefined;
    teardown.defer(() => gateway?.close());
    const grantlog = new Grantlog(setup, gateway?.url ?? `http://127.0.0.1:${await freePort()}`, database);
    const { issuer, program, config, env } = grantlog;
    const users = Array.from({ length: setup.users }, (_, index) => ({
      username: usernameOf(index),
      password: PASSWORD,
    }));
    await writeFile(
      config,
      JSON.stringify({
        issuer,
        ...populationOf(setup.clients),
        users,
        login: { lifetime: 'PT2H' },
        audit: { reviewers: [{ sub: usernameOf(0) }] },
        ...setup.settings,
      }),
    );

    for (const app of setup.kafka ? APPS : (['all'] as const)) {
      const port = !gateway && (app === 'all' || app === 'authorization') ? [] : ['--port', '0'];
      // Node's own flags, such as --cpu-prof, pass on to the server.
      const child = new Child(
        [process.execPath, ...process.execArgv, program, 'serve', app, '--config', config, ...port],
        { env },
      );
      teardown.defer(() => child.stop());
      const bound = Number((await child.printed(/"port":(\d+).*Serving/))[1]);
      grantlog.origins.set(app, `http://127.0.0.1:${bound}`);
      gateway?.replicas.add({ app, port: bound });
      grantlog.processes.set(app, child);
    }
    return grantlog;
  }

  originOf(path: string): string {
    return this.origins.get({ '/token': 'token', '/introspect': 'revocation' }[path] ?? '') ?? this.issuer;
  }

  async logIn(url: URL, username: string): Promise<string> {
    const jar = new CookieJar();
    await this.submitLogin(jar, await (await jar.fetch(url)).text(), username);
    return jar.header;
  }

  submitLogin(jar: CookieJar, form: string, username: string): Promise<Response> {
    return jar.fetch(
      new URL('/login', this.issuer),
      new URLSearchParams({ ticket: ticketIn(form), username, password: PASSWORD }),
    );
  }

  async settle(): Promise<void> {
    const cursors = this.env.KAFKA_BROKERS ? 'publisher:' : 'consumer:';
    await waitUntil(
      'sealing and projection',
      async () => (await this.database.query<{ settled: boolean }>(SETTLED, [cursors]))[0]?.settled === true,
      600_000,
    );
  }

  async count(sql: string): Promise<number> {
    return (await this.database.query<{ count: number }>({ text: sql }))[0]?.count ?? 0;
  }

  /** Rejects unless the command succeeds. */
  async command(...args: string[]): Promise<string> {
    const options = { env: cleanEnvironment(this.env) };
    return (
      await promisify(execFile)(process.execPath, [this.program, ...args, '--config', this.config], options)
    ).stdout;
  }

  /** A command's time with its start-up, and its memory. What it prints is thrown away. */
  async measure(...args: string[]): Promise<{ ms: number; peakMb: number }> {
    const began = performance.now();
    const child = spawn(process.execPath, [this.program, ...args], {
      env: cleanEnvironment(this.env),
      stdio: 'ignore',
    });
    let peakMb = 0;
    const watch = setInterval(() => (peakMb = peakMemoryMb(child.pid ?? NaN) || peakMb), 50);
    const [status] = (await once(child, 'exit').finally(() => clearInterval(watch))) as unknown[];
    if (status !== 0) throw new Error(`grantlog ${args.join(' ')} failed.`);
    return { ms: performance.now() - began, peakMb };
  }
}

export function ticketIn(form: string): string {
  return /name="ticket" value="([^"]*)"/.exec(form)?.[1] ?? '';
}

/** One entry for every ten clients, which it names by id, group or tag in turn. Each has a policy of its own. */
function populationOf(count: number): { clients: object[]; relyingParties: object[] } {
  const entryOf = (index: number): number => Math.floor(index / 10);
  const clients = Array.from({ length: count }, (_, index) => ({
    ...clientOf(index),
    groups: [`group-${entryOf(index)}`],
    tags: [`tag-${entryOf(index)}`],
  }));
  const relyingParties = Array.from({ length: entryOf(count) }, (_, entry) => ({
    ...[
      { clients: clients.slice(entry * 10, entry * 10 + 10).map(({ client_id }) => client_id) },
      { groups: [`group-${entry}`] },
      { tags: [`tag-${entry}`] },
    ][entry % 3],
    profiles: { 'OIDC.SSO': { accessTokenLifetime: `PT${600 + entry}S`, forcePKCE: true } },
  }));
  return { clients, relyingParties };
}
