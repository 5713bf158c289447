import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { waitUntil } from '#libs/platform';
import type { Grantlog } from '../grantlog.js';
import { details, figure, judge, percentile, type Finding, type Outcome } from '../report.js';
import { redemption, refresh } from '../requests.js';
import type { Contender, Rig } from '../rig.js';
import { cpuMs } from '../usage.js';
import { throughput } from './comparisons.js';

const IDLE_MS = 20_000;

/** One request in so many is a reuse. */
const REUSE_EVERY = 10;

const CASCADES = {
  text: `
    SELECT extract(epoch FROM max((revoked.body::json ->> 'time')::timestamptz) - (reuse.body::json ->> 'time')::timestamptz)::float8 * 1000 AS ms
    FROM events AS reuse JOIN events AS revoked USING (stream)
    WHERE reuse.type = 'code.reuse_detected' AND revoked.type = 'token.revoked'
    GROUP BY reuse.body HAVING count(*) = 3`,
};

/** The four apps as separate processes on a real broker, beside oidc-provider. */
export async function kafka(rig: Rig): Promise<Outcome[]> {
  const broker = await rig.broker();
  const ours = await rig.grantlog({ kafka: broker });
  const results = await rig.compare(ours, await rig.peer());
  const [{ rounds, peakMemoryMb, earlyPeaksMb }] = results;

  const cascade = await measureCascade(
    ours,
    rig.options.grants,
    percentile(
      rounds.map((round) => round.refresh.perSecond),
      50,
    ) / 2,
  );
  const idle = await measureIdle(ours.provider);
  await ours.provider.command('audit', 'verify');
  const memory = peakMemoryMb.flatMap(([name, value], index) =>
    name === 'broker'
      ? []
      : {
          measure: `${name}: peak memory, MB`,
          value,
          digits: 0,
          most: 250,
          note: `${figure(earlyPeaksMb?.[index] ?? NaN, 0)} after the first round`,
        },
  );
  return [judge([...throughput(results, 1), cascade, ...memory, ...idle]), details(results)];
}

async function measureCascade(
  { provider, load, lifecycle }: Contender<Grantlog>,
  count: number,
  perSecond: number,
): Promise<Finding> {
  const isReuse = (index: number): boolean => index % REUSE_EVERY === 0;
  const requests = (await lifecycle.grant(count)).map((grant, index) =>
    isReuse(index) ? redemption(grant) : refresh(grant),
  );
  const { answers } = await load.run(requests, perSecond);
  assert.ok(
    answers.every(({ status }, index) => status === (isReuse(index) ? 400 : 200)),
    'An answer was wrong.',
  );

  const delays = await waitUntil('every token.revoked', async () => {
    const rows = await provider.database.query<{ ms: number }>(CASCADES);
    return rows.length === Math.ceil(count / REUSE_EVERY) && rows.map(({ ms }) => ms);
  });
  const note = `median ${figure(percentile(delays, 50), 0)} ms; ${delays.length} reuses among ${figure(perSecond, 0)} requests a second`;
  return {
    measure: 'from a reuse to its last token.revoked: p99, ms',
    value: percentile(delays, 99),
    digits: 0,
    most: 250,
    note,
  };
}

async function measureIdle({ processes }: Grantlog): Promise<Finding[]> {
  const apps = [...processes].filter(([name]) => name !== 'broker');
  // V8 tidies up after a load.
  await sleep(IDLE_MS / 2);
  const before = apps.map(([, { pid }]) => cpuMs(pid));
  await sleep(IDLE_MS);
  return apps.map(([name, { pid }], index) => ({
    measure: `${name}: idle, % of a core`,
    value: (100 * (cpuMs(pid) - (before[index] ?? NaN))) / IDLE_MS,
    digits: 1,
    most: 2,
  }));
}
