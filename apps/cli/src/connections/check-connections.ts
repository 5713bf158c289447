import { inspectTopics } from '#libs/bus';
import { inspectDirectory } from '#libs/identity';
import { logger, type Findings } from '#libs/platform';
import type { Config } from '#libs/policy';
import { EmbeddedPostgres } from '#libs/postgres';
import { readEnvironment } from '../environment.js';
import { counted, print, printable, tell } from '../terminal.js';
import { inspectStorage } from './inspect-storage.js';

/** Tries all three parts at once, and reports on each whatever became of the others. */
export async function checkConnections(config: Config, data: string): Promise<void> {
  const environment = await readEnvironment();
  const { databaseUrl, kafkaBrokers: brokers } = environment;
  logger.level = 'silent';

  // A part that there is no reason to try has that reason in place of its findings.
  const parts: Record<string, Promise<Findings> | string> = {
    Database:
      databaseUrl !== undefined || EmbeddedPostgres.existsIn(data)
        ? inspectStorage({ ...environment, data }, config.limits.clockTolerance)
        : `not tried, since DATABASE_URL is unset and ${data} has no embedded database yet`,
    Kafka: brokers
      ? inspectTopics({ ...config.kafka, brokers }, config.limits.eventBytes)
      : 'not used, since KAFKA_BROKERS is unset',
    Directory: config.ldap ? inspectDirectory(config.ldap) : 'not used, since the config has no ldap',
  };

  const failed: string[] = [];
  for (const [name, inspection] of Object.entries(parts)) {
    if (typeof inspection === 'string') await print(`${name}: ${inspection}.`);
    else if (!(await report(name, await inspection))) failed.push(name);
  }
  if (failed.length > 0) throw new Error(`The check failed for: ${failed.join(', ')}.`);
}

/** Resolves with whether the part can work. */
async function report(name: string, { errors, warnings }: Findings): Promise<boolean> {
  const qualifier = warnings.length > 0 ? `, with ${counted(warnings.length, 'warning')}` : '';
  await print(`${name}: ${errors.length > 0 ? 'cannot work' : `ok${qualifier}`}.`);
  for (const text of errors) tell(`error: ${printable(text)}`);
  for (const text of warnings) tell(`warning: ${printable(text)}`);
  return errors.length === 0;
}
