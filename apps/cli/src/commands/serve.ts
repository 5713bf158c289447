import { logger, stopSignal, Teardown, whenAborted } from '#libs/platform';
import type { Config } from '#libs/policy';
import { DEFAULT_PORT, type AppName, type ListenOptions, type Locations } from '../command-options.js';
import { readConfig } from '../config-file.js';
import { readEnvironment, readLogLevel } from '../environment.js';
import { Reloader } from '../server/reloader.js';
import type { RunningServer } from '../server/start-server.js';

/** Called once the server listens. What it defers is undone before the server stops. */
export type Announce = (server: RunningServer, config: Config, teardown: Teardown) => Promise<void>;

/** Serves until the process is told to stop. */
export async function serve(
  apps: readonly AppName[],
  options: Locations & ListenOptions,
  announce?: Announce,
): Promise<void> {
  const reloader = new Reloader(options.config);
  const stop = stopSignal(() => reloader.request());
  await Teardown.after(async (teardown) => {
    await begin(apps, options, { reloader, teardown, announce });
    await whenAborted(stop);
  });
}

/** Apart from `serve`, whose variables would keep the first config in memory for as long as the process runs. */
async function begin(
  apps: readonly AppName[],
  options: Locations & ListenOptions,
  {
    reloader,
    teardown,
    announce,
  }: { reloader: Reloader; teardown: Teardown; announce: Announce | undefined },
): Promise<void> {
  const config = await readConfig(options.config);
  const environment = await readEnvironment();
  const { data, host, metricsPort, port = config.issuer.port ?? DEFAULT_PORT } = options;

  logger.level = readLogLevel();

  // Only now, so that a bad config is refused without waiting for the apps to load.
  const { startServer } = await import('../server/start-server.js');
  const server = await startServer(
    { ...environment, apps, config, data, address: { host, port }, metricsPort },
    teardown,
  );
  reloader.begin(server.routes);
  const transport = environment.kafkaBrokers ? 'kafka' : 'log';
  if (announce) await announce(server, config, teardown);
  else logger.info({ apps, issuer: config.issuer.id, host, port: server.port, transport }, 'Serving.');
}
