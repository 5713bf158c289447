import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Teardown } from '#libs/platform';
import { EmbeddedPostgres } from '#libs/postgres';
import { findProgram } from '../../dev/checkout.js';
import { KafkaBroker } from '../../dev/kafka/broker.js';
import { KAFKA_PROGRAMS } from '../../dev/kafka/jars.js';

/** One Postgres and one Kafka for all suites. Each takes a database and a topic of its own. */
export default async function ({ provide }) {
  const teardown = new Teardown();
  try {
    const folder = await mkdtemp(join(tmpdir(), 'grantlog-test-'));
    teardown.defer(() => rm(folder, { recursive: true, maxRetries: 5 }));
    provide('scratch', folder);
    // A run starts hundreds of processes, which load the same modules. Node 20 has no such cache.
    process.env.NODE_COMPILE_CACHE = join(folder, 'compiled');

    const embedded = process.env.TEST_DATABASE_URL ? undefined : await EmbeddedPostgres.open(folder);
    teardown.defer(() => embedded?.close());
    provide('postgres', embedded?.url ?? process.env.TEST_DATABASE_URL);

    if (Object.keys(KAFKA_PROGRAMS).every(findProgram)) {
      const kafka = await KafkaBroker.start(join(folder, 'kafka'));
      teardown.defer(() => kafka.stop('SIGKILL'));
      provide('kafka', kafka.address);
    }
  } catch (error) {
    await teardown.run();
    throw error;
  }
  return () => teardown.run();
}
