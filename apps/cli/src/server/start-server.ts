import { NestFactory } from '@nestjs/core';
import { kafkaBus, logBus, monitorStalls, type Bus, type Transport } from '#libs/bus';
import { EventLog, History, outboxAgeMs, Relay } from '#libs/event-log';
import { Listener, serveMetrics } from '#libs/http';
import { People, type Keyring } from '#libs/keys';
import { metrics, probePort, SetupError, type Address, type Teardown } from '#libs/platform';
import { ConfigInForce, type Config } from '#libs/policy';
import { Clock, type Database } from '#libs/postgres';
import type { AppName } from '../command-options.js';
import { KeyKeeper } from '../keys/key-keeper.js';
import { connectStorage, STOP_LIMIT_MS, type StorageLocation } from '../storage.js';
import { APPS } from './apps.js';
import { compose } from './compose.js';
import { checkReadiness } from './readiness.js';
import { Routes } from './routes.js';
import { prepareStorage } from './schema.js';

/** A consumer that has work and makes no progress for this long has stalled. */
const STALL_MS = 60_000;

export interface ServerPlan extends StorageLocation {
  readonly apps: readonly AppName[];
  readonly config: Config;
  readonly address: Address;
  readonly metricsPort?: number;
}

export interface RunningServer {
  readonly port: number;
  readonly database: Database;
  readonly keyring: Keyring;
  readonly history: History;
  readonly routes: Routes;
}

/** Composes the apps into one process. Whatever can be refused is refused before any data changes. */
export async function startServer(plan: ServerPlan, teardown: Teardown): Promise<RunningServer> {
  const { apps, config, address, kafkaBrokers: brokers } = plan;
  const metricsAddress = await claimPorts(plan);
  const storage = await connectStorage(plan, teardown);
  const { database } = storage;
  const keyring = await prepareStorage(storage);

  const inForce = new ConfigInForce(config);
  const clock = await Clock.open(database, () => inForce.current.limits.clockTolerance);
  const relay = new Relay(database, keyring, clock);
  const history = new History(database, keyring.events);
  const sealedLog = { database, history, relay };
  const bus = brokers ? kafkaBus(sealedLog, { ...config.kafka, brokers }, keyring.logId) : logBus(sealedLog);
  bus.start();
  teardown.defer(() => bus.stop(), STOP_LIMIT_MS);
  relay.start();
  teardown.defer(() => relay.stop(), STOP_LIMIT_MS);
  metrics.outboxAge.from(async () => (await outboxAgeMs(database, clock.now())) / 1000);

  const log = new EventLog(database, keyring, {
    source: config.issuer.id,
    clock,
    onAppend: () => relay.wake(),
    maxEventBytes: () => inForce.current.limits.eventBytes,
  });
  const people = new People(database, keyring);
  const [listener, transports] = [new Listener(), new Map<string, Transport>()];

  const readiness = (): ReturnType<typeof checkReadiness> => checkReadiness(database, transports);
  const routes = await Routes.open({
    apps,
    listener,
    database,
    clock,
    keyring,
    log,
    people,
    inForce,
    readiness,
  });
  await startWorkers(
    apps,
    { bus, transports, parts: [database, keyring, log, history, people, inForce, clock] },
    teardown,
  );

  const consumers = Object.values(APPS).flatMap(({ worker }) => worker?.subscription.name ?? []);
  const loops = [
    new KeyKeeper({ database, keyring, log, clock }, () => inForce.current.keys),
    clock.monitor(),
    // A Kafka consumer waits that long by design.
    monitorStalls(sealedLog, consumers, Math.max(STALL_MS, 3 * config.kafka.catchUpAfter)),
  ];
  for (const loop of loops) loop.start();
  teardown.defer(() => Promise.all(loops.map((loop) => loop.stop())), STOP_LIMIT_MS);
  if (metricsAddress) teardown.defer(await serveMetrics(metricsAddress));
  teardown.defer(() => listener.drain());
  return { port: await listener.listen(address), database, keyring, history, routes };
}

async function startWorkers(
  apps: readonly AppName[],
  { bus, transports, parts }: { bus: Bus; transports: Map<string, Transport>; parts: object[] },
  teardown: Teardown,
): Promise<void> {
  const workers: { close(): Promise<void> }[] = [];
  teardown.defer(() => Promise.all(workers.map((worker) => worker.close())), STOP_LIMIT_MS);
  for (const { module, subscription } of apps.flatMap((app) => APPS[app].worker ?? [])) {
    const strategy = bus.transportFor(subscription);
    const worker = await NestFactory.createMicroservice(compose([module], parts), {
      strategy,
      logger: false,
      abortOnError: false,
    });
    workers.push(worker);
    await worker.listen();
    transports.set(subscription.name, strategy);
    metrics.consumerLag.from(() => strategy.lag(), subscription.name);
    metrics.foreignMessages.inc({ consumer: subscription.name }, 0);
  }
}

/** Resolves with the address for metrics, if there is one. */
async function claimPorts({ address, metricsPort }: ServerPlan): Promise<Address | undefined> {
  await probePort(address);
  if (metricsPort === undefined) return undefined;
  if (metricsPort === address.port) throw new SetupError('--metrics-port must differ from --port.');
  const metricsAddress = { ...address, port: metricsPort };
  await probePort(metricsAddress);
  return metricsAddress;
}
