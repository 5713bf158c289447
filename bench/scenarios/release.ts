import assert from 'node:assert/strict';
import { buildRelease, RELEASES } from '../../dev/releases.js';
import type { GrantlogSetup } from '../grantlog.js';
import { STEPS, type Round } from '../lifecycle.js';
import type { Measurement } from '../load.js';
import { details, figure, judge, type Finding, type Outcome, type Result } from '../report.js';
import { resultOf, type Contender, type Rig } from '../rig.js';
import { geometricMean, type Estimate } from '../statistics.js';

/** A shared machine's speed changes within seconds, so many short rounds show a small difference better than a few long ones. */
export const SHORT_ROUNDS = { rounds: 40, grants: 512 };

const WARM_UP_ROUNDS = 6;
const TARGET = 0.95;

/** Beside the last release, with one process each on the log transport. */
export function release(rig: Rig): Promise<Outcome[]> {
  return besideRelease(rig);
}

/** The same with four processes each, on one broker. */
export async function releaseOnKafka(rig: Rig): Promise<Outcome[]> {
  return besideRelease(rig, await rig.broker());
}

async function besideRelease(rig: Rig, kafka?: GrantlogSetup['kafka']): Promise<Outcome[]> {
  const last = RELEASES.at(-1);
  assert.ok(last);
  console.error(`Preparing release ${last.version} …`);
  const program = await buildRelease(last);
  const ours = await rig.grantlog({ name: 'this checkout', kafka, settings: { kafka: { topic: 'ours' } } });
  const theirs = await rig.grantlog({
    name: last.version,
    program,
    kafka,
    settings: { kafka: { topic: 'theirs' } },
  });

  const results = await interleave(rig, [ours, theirs]);
  await ours.provider.command('audit', 'verify');
  const throughput = STEPS.map((step) => {
    const estimate = ratioOf(results, (round) => round[step].perSecond);
    const doubt = estimate.low >= TARGET || estimate.high < TARGET ? '' : ', which does not settle it';
    return { ...findingOf(`${step}: throughput, times ${last.version}`, estimate, doubt), least: TARGET };
  });
  const cpu = STEPS.map((step) =>
    findingOf(
      `${step}: CPU, times ${last.version}`,
      ratioOf(results, (round) => cpuOf(round[step])),
    ),
  );
  return [judge([...throughput, ...cpu]), details(results)];
}

/** Each step of one is followed at once by the same step of the other, and they take turns to go first. */
async function interleave(rig: Rig, [ours, theirs]: [Contender, Contender]): Promise<[Result, Result]> {
  const { rounds, grants } = rig.options;
  const [ourRounds, theirRounds]: [Round[], Round[]] = [[], []];
  console.error('Warming up …');
  for (let round = 1 - WARM_UP_ROUNDS; round <= rounds; round++) {
    if (round > 0) console.error(`Round ${round} of ${rounds} …`);
    const runs = [
      { steps: ours.lifecycle.steps(grants), measured: {}, kept: ourRounds },
      { steps: theirs.lifecycle.steps(grants), measured: {}, kept: theirRounds },
    ];
    if (round % 2 === 0) runs.reverse();
    for (const { steps, measured } of STEPS.flatMap(() => runs))
      Object.assign(measured, (await steps.next()).value);
    if (round > 0) for (const { measured, kept } of runs) kept.push(measured as Round);
  }
  return [resultOf(ours, ourRounds), resultOf(theirs, theirRounds)];
}

function ratioOf([ours, theirs]: [Result, Result], read: (round: Round) => number): Estimate {
  const baseline = theirs.rounds.map(read);
  return geometricMean(ours.rounds.map((round, index) => read(round) / (baseline[index] ?? NaN)));
}

function findingOf(measure: string, { mean, low, high }: Estimate, remark = ''): Finding {
  return {
    measure,
    value: mean,
    digits: 3,
    note: `95% interval ${figure(low, 3)} to ${figure(high, 3)}${remark}`,
  };
}

function cpuOf({ serverCpuMs, postgresCpuMs }: Measurement): number {
  return serverCpuMs + postgresCpuMs;
}
