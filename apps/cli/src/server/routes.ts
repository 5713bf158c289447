import { isDeepStrictEqual } from 'node:util';
import { attach, type EventLog } from '#libs/event-log';
import { createHttpApp, type Listener, type Readiness } from '#libs/http';
import { Accounts } from '#libs/identity';
import type { Keyring, People } from '#libs/keys';
import { algorithmsInUse, JsonErrorFilter } from '#libs/oauth';
import { logger, SetupError } from '#libs/platform';
import type { Config, ConfigInForce } from '#libs/policy';
import type { Clock, Database } from '#libs/postgres';
import type { AppName } from '../command-options.js';
import { APPS } from './apps.js';
import { compose } from './compose.js';

/** What lasts from one config to the next. */
export interface Foundation {
  readonly apps: readonly AppName[];
  readonly listener: Listener;
  readonly database: Database;
  readonly clock: Clock;
  readonly keyring: Keyring;
  readonly log: EventLog;
  readonly people: People;
  readonly inForce: ConfigInForce;
  readonly readiness: () => Promise<Readiness>;
}

/**
 * The apps' routes. Each config gets a Nest application of its own, which takes over whole or not at all,
 * so a request sees one config and no service needs to know of reloading.
 */
export class Routes {
  private readonly first: Pick<Config, 'issuer' | 'kafka'>;

  private constructor(private readonly foundation: Foundation) {
    const { issuer, kafka } = foundation.inForce.current;
    this.first = { issuer, kafka };
  }

  static async open(foundation: Foundation): Promise<Routes> {
    const routes = new Routes(foundation);
    await routes.serve(foundation.inForce.current);
    return routes;
  }

  async serve(config: Config): Promise<void> {
    this.refuseFixed(config);

    const { apps, listener, database, clock, keyring, log, people, inForce, readiness } = this.foundation;
    const { issuer, limits, trustedProxies } = config;
    await keyring.pairs.provide(algorithmsInUse(config));
    const module = compose(
      apps.map((app) => APPS[app].routes),
      [config, database, clock, keyring, log, people, new Accounts(config)],
    );
    const options = {
      module,
      basePath: issuer.path,
      aliases: config.aliases,
      bodyBytes: limits.bodyBytes,
      trustedProxies,
      errors: new JsonErrorFilter(),
      readiness,
    };
    const handler = await createHttpApp(options, listener);

    // Before its first request, so that every grant can name the configuration that decided it.
    await log.note({
      type: 'config.loaded',
      data: { config: await attach(database, config.digest, config.recordParts()), apps },
    });
    listener.serve(handler, limits);
    database.watch(limits.databaseTimeout);
    inForce.current = config;
  }

  /** A certificate that was renewed on disk must not keep the rest of a config out. */
  private refuseFixed({ issuer, kafka }: Config): void {
    const { tls, ...settings } = this.first.kafka;
    if (issuer.id !== this.first.issuer.id) throw new SetupError('A change of issuer needs a restart.');
    if (!isDeepStrictEqual({ ...kafka, tls: Boolean(kafka.tls) }, { ...settings, tls: Boolean(tls) }))
      throw new SetupError('A change of kafka needs a restart.');
    if (!isDeepStrictEqual(kafka.tls, tls))
      logger.warn('The TLS files for Kafka have changed. They take effect at the next start.');
  }
}
