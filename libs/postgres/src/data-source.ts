import type { DataSource, MigrationInterface, MixedList } from 'typeorm';
import { codeOf, messageOf, SetupError } from '#libs/platform';
import { unhurried, type Database, type Queryable } from './database.js';
import { INSUFFICIENT_PRIVILEGE, mayHaveCommitted } from './faults.js';

export type Migration = new () => MigrationInterface;

interface Contents {
  readonly migrations?: Migration[];
  readonly entities?: MixedList<new () => object>;
  readonly entityPrefix?: string;
}

/** "grantlog" in ASCII. */
const MIGRATION_LOCK = 0x6772616e746c6f67n;

/** A migration waits for its locks and reads whole tables, which the pool's sessions are set up to avoid. */
const BEGIN_MIGRATING = unhurried(`
  SET LOCAL lock_timeout TO DEFAULT;
  SET LOCAL enable_seqscan TO DEFAULT;
  SET LOCAL enable_bitmapscan TO DEFAULT;
  SET LOCAL idle_in_transaction_session_timeout = '30s';
  SELECT pg_advisory_xact_lock(${MIGRATION_LOCK})`);

/**
 * TypeORM with no connection of its own: each statement goes to `database`, so it can begin no transaction.
 * It takes a while to load, so only the commands that need it pay for that.
 */
export async function openDataSource(database: Queryable, contents: Contents): Promise<DataSource> {
  const { DataSource } = await import('typeorm');
  return new DataSource({
    type: 'postgres',
    driver: driverOver(database),
    installExtensions: false,
    logger: SILENT,
    ...contents,
  }).initialize();
}

/** Applies what is pending, in one transaction. Replicas that start together take turns. */
export async function migrate(database: Database, migrations: Migration[]): Promise<void> {
  const { MigrationExecutor } = await import('typeorm');
  const progress = { isCommitting: false };
  try {
    await database.transaction(async (transaction) => {
      await transaction.query(BEGIN_MIGRATING);
      const patient: Queryable = { query: ({ text }, values) => transaction.query(unhurried(text), values) };
      const executor = new MigrationExecutor(await openDataSource(patient, { migrations }));
      executor.transaction = 'none';
      await executor.executePendingMigrations();
      progress.isCommitting = true;
    });
  } catch (error) {
    const state = progress.isCommitting && mayHaveCommitted(error) ? '' : ', which is unchanged';
    const advice =
      codeOf(error) === INSUFFICIENT_PRIVILEGE
        ? ' Run “grantlog migrate --grant-to ROLE” as the owner of the tables.'
        : '';
    throw new SetupError(
      `Cannot prepare the database${state}: ${messageOf(error).replace(/\.$/, '')}.${advice}`,
    );
  }
}

const ignore = (): void => undefined;

/** As much of the module `pg` as TypeORM uses. */
function driverOver(database: Queryable): object {
  const client = {
    query: async (text: string, values?: unknown[]) => ({ rows: await database.query({ text }, values) }),
    on: ignore,
    removeListener: ignore,
  };
  return {
    Pool: class {
      on = ignore;
      connect = (use: (error: null, lent: object, release: () => void) => void): void =>
        use(null, client, ignore);
      end = (done: () => void): void => done();
    },
  };
}

/** TypeORM's own logger prints queries with their parameters, to standard output. Errors are thrown anyway. */
const SILENT = {
  log: ignore,
  logMigration: ignore,
  logQuery: ignore,
  logQueryError: ignore,
  logQuerySlow: ignore,
  logSchemaBuild: ignore,
};
