import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { EventLog, History, Relay, sourceOf } from '#libs/event-log';
import { Keyring, People, RootKey } from '#libs/keys';
import {
  codeOf,
  logger,
  messageOf,
  onAlarm,
  SetupError,
  stopSignal,
  Teardown,
  whenAborted,
} from '#libs/platform';
import type { Config } from '#libs/policy';
import { Clock, EmbeddedPostgres, INSUFFICIENT_PRIVILEGE, type Access, type Database } from '#libs/postgres';
import type { Locations } from './command-options.js';
import { readEnvironment } from './environment.js';
import { connectStorage, STOP_LIMIT_MS } from './storage.js';
import { tell } from './terminal.js';

export interface StoredHistory {
  readonly database: Database;
  readonly root: RootKey;
  readonly keyring: Keyring;
  readonly people: People;
  readonly history: History;
  readonly stop: AbortSignal;
  readonly teardown: Teardown;
}

export interface WritableLog extends StoredHistory {
  readonly log: EventLog;
  readonly clock: Clock;
}

/** Opens the log, whether or not a server is running. It creates and migrates nothing. `work` looks after `stop` itself. */
export function withStorage(
  locations: Locations,
  work: (stored: StoredHistory) => Promise<void>,
  access: Access = 'write',
): Promise<void> {
  return Teardown.after(async (teardown) => work(await open(locations, teardown, access))).catch(
    (error: unknown) => {
      if (codeOf(error) !== INSUFFICIENT_PRIVILEGE) throw error;
      throw new SetupError(
        `This database role may not do that: ${messageOf(error)}. Give DATABASE_URL the owner of the tables.`,
      );
    },
  );
}

/** For work that may be dropped at any point. A standby will do for it, unless it opens the log to append. */
export function withHistory(
  locations: Locations,
  read: (stored: StoredHistory) => Promise<void>,
): Promise<void> {
  return withStorage(locations, (stored) => untilStopped(stored, read(stored)), 'read');
}

export function untilStopped({ stop }: StoredHistory, work: Promise<void>): Promise<void> {
  return Promise.race([work, whenAborted(stop).then(() => Promise.reject(new Error('Interrupted.')))]);
}

/** For a command that appends under the config. */
export async function withLog(
  locations: Locations,
  write: (writable: WritableLog & { config: Config }) => Promise<void>,
): Promise<void> {
  const config = await (await import('./config-file.js')).readConfig(locations.config);
  await withStorage(locations, async (stored) => write({ ...(await forWriting(stored, config)), config }));
}

/** It hosts a relay too, so its events are sealed even if no server is running. */
export async function forWriting(stored: StoredHistory, config?: Config): Promise<WritableLog> {
  const { database, keyring, teardown } = stored;
  const clock = await openClock(database, config);
  const log = await openLog(stored, { source: config?.issuer.id, clock });
  const relay = new Relay(database, keyring, clock);
  relay.start();
  teardown.defer(() => relay.stop(), STOP_LIMIT_MS);
  return { ...stored, log, clock };
}

/** A command that has no config writes under the issuer of the newest event. */
export async function openLog(
  { database, keyring, history }: StoredHistory,
  { source, clock }: { source?: string; clock?: Clock } = {},
): Promise<EventLog> {
  await database.requireWritable();
  const [newest] = source === undefined ? await history.newest(1) : [];
  return new EventLog(database, keyring, {
    source: source ?? (newest ? sourceOf(newest.body) : 'urn:grantlog'),
    clock: clock ?? (await openClock(database)),
  });
}

async function openClock(database: Database, config?: Config): Promise<Clock> {
  const clock = await Clock.open(database, config && (() => config.limits.clockTolerance));
  if (clock.isSkewed) {
    const seconds = Math.round(clock.skew / 1000);
    tell(
      `alarm: This host’s clock is ${Math.abs(seconds)} seconds ${seconds > 0 ? 'ahead of' : 'behind'} the database’s. The command goes by the database’s.`,
    );
  }
  return clock;
}

export function defaultArchive({ data }: Locations): string {
  return join(data, 'archive');
}

/** The folder that was named, or else the usual one if it is there. */
export function archiveFolder(options: Locations & { archive?: string }): string | undefined {
  const folder = options.archive ?? defaultArchive(options);
  if (existsSync(folder)) return folder;
  if (options.archive !== undefined) throw new SetupError(`There is no folder ${folder}.`);
  return undefined;
}

async function open({ data }: Locations, teardown: Teardown, access: Access): Promise<StoredHistory> {
  const environment = await readEnvironment();
  if (!environment.databaseUrl && !EmbeddedPostgres.existsIn(data)) {
    throw new Error(
      `There is no history in ${data}. Give the server’s folder with --data, or set DATABASE_URL.`,
    );
  }
  logger.level = 'silent';
  // Nobody scrapes a command, and its relay may be the only one to see a forgery. It has its own words for the rest.
  onAlarm((alarm, text) => {
    if (alarm === 'forged_event') tell(`alarm: ${text}`);
  });
  const stop = stopSignal();

  const { database, secret } = await connectStorage({ ...environment, data }, teardown, access);
  const root = await RootKey.open(database, secret);
  if (!root) throw new Error('There is no history in this database: grantlog has never served from it.');
  const keyring = await Keyring.open(database, root);
  const [people, history] = [new People(database, keyring), new History(database, keyring.events)];
  return { database, root, keyring, people, history, stop, teardown };
}
