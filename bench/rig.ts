import assert from 'node:assert/strict';
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { stopSignal, type Teardown } from '#libs/platform';
import { Database, EmbeddedPostgres } from '#libs/postgres';
import { KafkaBroker } from '../dev/kafka/broker.js';
import { Grantlog, type GrantlogSetup } from './grantlog.js';
import { Lifecycle, type Round } from './lifecycle.js';
import { Load } from './load.js';
import { startPeer } from './peer/peer.js';
import type { Provider } from './provider.js';
import type { Result } from './report.js';
import { peakMemoryMb } from './usage.js';

export type Options = Readonly<Record<'rounds' | 'grants' | 'connections', number>>;

export interface Contender<Of extends Provider = Provider> {
  readonly provider: Of;
  readonly load: Load;
  readonly lifecycle: Lifecycle;
}

interface Postgres {
  readonly database: Database;
  readonly pid: number;
  readonly version: string;
}

/** One Postgres with fsync on, and the providers that a scenario starts on it. */
export class Rig {
  private readonly stop = stopSignal();
  private databases = 0;

  private constructor(
    readonly options: Options,
    readonly teardown: Teardown,
    readonly folder: string,
    readonly postgres: Postgres,
  ) {}

  static async start(options: Options, teardown: Teardown): Promise<Rig> {
    const folder = await mkdtemp(join(tmpdir(), 'grantlog-bench-'));
    teardown.defer(() => rm(folder, { recursive: true }));
    const server = await EmbeddedPostgres.open(folder);
    teardown.defer(() => server.close());
    const database = await Database.connect(server.url);
    teardown.defer(() => database.close());

    const show = async (name: string): Promise<string> =>
      (await database.query<Record<string, string>>({ text: `SHOW ${name}` }))[0]?.[name] ?? '';
    assert.deepEqual([await show('fsync'), await show('synchronous_commit')], ['on', 'on']);
    const pid = parseInt(await readFile(join(folder, 'postgres/postmaster.pid'), 'utf8'));
    return new Rig(options, teardown, folder, { database, pid, version: await show('server_version') });
  }

  get description(): string {
    const machine = `${availableParallelism()} cores of ${cpus()[0]?.model ?? 'an unknown processor'}`;
    return `${machine}, Node ${process.versions.node}, Postgres ${this.postgres.version} with fsync on.`;
  }

  async grantlog(
    setup: Partial<Omit<GrantlogSetup, 'databaseUrl' | 'folder' | 'users'>> = {},
  ): Promise<Contender<Grantlog>> {
    const { folder, options } = this;
    const standard = {
      name: 'grantlog',
      clients: 1,
      databaseUrl: await this.newDatabase(),
      folder,
      users: options.connections,
    };
    return this.enter(await Grantlog.start({ ...standard, ...setup }, this.teardown));
  }

  async broker(): Promise<KafkaBroker> {
    const broker = await KafkaBroker.start(join(this.folder, 'kafka'));
    this.teardown.defer(() => broker.stop('SIGKILL'));
    return broker;
  }

  async peer(): Promise<Contender> {
    return this.enter(await startPeer(await this.newDatabase(), this.teardown));
  }

  async enter<Of extends Provider>(
    provider: Of,
    connections = this.options.connections,
  ): Promise<Contender<Of>> {
    const load = this.loadOn(provider, connections);
    return { provider, load, lifecycle: await Lifecycle.prepare(provider, load, connections) };
  }

  loadOn(provider: Provider, connections: number): Load {
    const load = new Load(provider, { connections, postgresPid: this.postgres.pid, stop: this.stop });
    this.teardown.defer(() => load.close());
    return load;
  }

  /** After a warm-up, the two take turns to go first. */
  async compare(
    ours: Contender,
    baseline: Contender,
    grants = this.options.grants,
  ): Promise<[Result, Result]> {
    const rounds = new Map<Contender, Round[]>([
      [ours, []],
      [baseline, []],
    ]);
    let earlyPeaks: number[] = [];
    for (let round = 0; round <= this.options.rounds; round++) {
      console.error(round === 0 ? 'Warming up …' : `Round ${round} of ${this.options.rounds} …`);
      for (const contender of round % 2 === 0 ? [ours, baseline] : [baseline, ours]) {
        // The other is paused, so that its background work takes nothing from this one. Kafka would take a pause for a death.
        const { processes } = (contender === ours ? baseline : ours).provider;
        const other = processes.size === 1 ? [...processes.values()][0] : undefined;
        other?.signal('SIGSTOP');
        const measured = await contender.lifecycle.round(grants).finally(() => other?.signal('SIGCONT'));
        if (round > 0) rounds.get(contender)?.push(measured);
      }
      if (round === 1) earlyPeaks = [...ours.provider.processes.values()].map(({ pid }) => peakMemoryMb(pid));
    }
    const result = (contender: Contender): Result => resultOf(contender, rounds.get(contender) ?? []);
    return [{ ...result(ours), earlyPeaksMb: earlyPeaks }, result(baseline)];
  }

  async newDatabase(): Promise<string> {
    const name = `bench_${this.databases++}`;
    await this.postgres.database.query({ text: `CREATE DATABASE ${name}` });
    return new URL(name, this.postgres.database.url).href;
  }
}

export function resultOf({ provider: { name, processes } }: Contender, rounds: readonly Round[]): Result {
  return { name, rounds, peakMemoryMb: [...processes].map(([part, { pid }]) => [part, peakMemoryMb(pid)]) };
}
