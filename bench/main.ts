// `npm run bench -- [scenario]`. See docs/benchmarks.md.
import { parseArgs } from 'node:util';
import { messageOf, SetupError, Teardown } from '#libs/platform';
import type { Outcome } from './report.js';
import { Rig } from './rig.js';
import { chain } from './scenarios/chain.js';
import { clients, peer } from './scenarios/comparisons.js';
import { largeConfigs } from './scenarios/config.js';
import { exchanges } from './scenarios/exchange.js';
import { flood } from './scenarios/flood.js';
import { history } from './scenarios/history.js';
import { kafka } from './scenarios/kafka.js';
import { ldap } from './scenarios/ldap.js';
import { migration } from './scenarios/migration.js';
import { outage, overload } from './scenarios/overload.js';
import { release, releaseOnKafka, SHORT_ROUNDS } from './scenarios/release.js';
import { revoke } from './scenarios/revoke.js';
import { signals } from './scenarios/signals.js';

const SCENARIOS = new Map<string, (rig: Rig) => Promise<Outcome[]>>(
  Object.entries({
    peer,
    release,
    'release-kafka': releaseOnKafka,
    clients,
    history,
    chain,
    exchange: exchanges,
    kafka,
    signals,
    ldap,
    flood,
    revoke,
    overload,
    outage,
    migration,
    config: largeConfigs,
  }),
);

async function benchmark(teardown: Teardown): Promise<boolean> {
  const text = { type: 'string' } as const;
  const { values, positionals } = parseArgs({
    options: { rounds: text, grants: text, connections: text },
    allowPositionals: true,
  });
  const [name = 'peer'] = positionals;
  const usual = name.startsWith('release') ? SHORT_ROUNDS : { rounds: 5, grants: 4000 };
  const options = {
    rounds: Number(values.rounds ?? usual.rounds),
    grants: Number(values.grants ?? usual.grants),
    connections: Number(values.connections ?? 32),
  };
  if (!Object.values(options).every((value) => Number.isInteger(value) && value > 0)) {
    throw new SetupError('--rounds, --grants and --connections take whole numbers above zero.');
  }
  const scenario = SCENARIOS.get(name);
  if (!scenario) throw new SetupError(`The scenario is one of ${[...SCENARIOS.keys()].join(', ')}.`);

  const rig = await Rig.start(options, teardown);
  const outcomes = await scenario(rig);
  console.log([`\n${rig.description}`, ...outcomes.map(({ text }) => text)].join('\n\n'));
  return outcomes.every(({ met }) => met);
}

try {
  process.exitCode = (await Teardown.after(benchmark)) ? 0 : 1;
} catch (error) {
  console.error(messageOf(error));
  process.exitCode = 2;
}
