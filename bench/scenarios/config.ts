import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { freePort } from '#libs/platform';
import { GRANTLOG } from '../../dev/checkout.js';
import { Child } from '../../dev/child.js';
import {
  CONFIG_LIMIT_BYTES,
  largeConfig,
  POD_NODE_OPTIONS,
  SHAPES,
  type ShapeName,
} from '../../dev/large-configs.js';
import { judge, type Finding, type Outcome } from '../report.js';
import type { Rig } from '../rig.js';
import { cpuMs, peakMemoryMb } from '../usage.js';

const RELOADS = 2;
const POD_MIB = 512;
const POLL_MS = 50;
const LOAD_LIMIT_MS = 900_000;

/** Configs at the limit of their size, each started and reloaded under a pod's heap limit. SHAPE picks some. */
export async function largeConfigs(rig: Rig): Promise<Outcome[]> {
  const findings: Finding[] = [];
  for (const shape of Object.keys(SHAPES) as ShapeName[]) {
    for (const format of ['yaml', 'json'] as const) {
      if (!new RegExp(process.env.SHAPE ?? '').test(`${shape}, ${format}`)) continue;
      const measured = await measure(rig, shape, format);
      for (const { measure, value, note = '' } of measured)
        console.error(`${measure}: ${value.toFixed()} ${note}`);
      findings.push(...measured);
    }
  }
  return [judge(findings)];
}

async function measure(rig: Rig, shape: ShapeName, format: 'yaml' | 'json'): Promise<Finding[]> {
  const file = join(rig.folder, `large.${format}`);
  const env = {
    DATABASE_URL: await rig.newDatabase(),
    GRANTLOG_SECRET: 'a secret of at least thirty-two characters',
    NODE_OPTIONS: POD_NODE_OPTIONS,
  };
  // A file that is refused can only be tried beside one that is in force, so that is a large one too.
  const first = SHAPES[shape].isValid ? shape : 'clients and users';
  await writeFile(file, largeConfig(first, format));
  const port = await freePort();
  const server = new Child(
    [process.execPath, GRANTLOG, 'serve', 'all', `--config=${file}`, `--port=${port}`],
    { env },
  );
  rig.teardown.defer(() => server.stop());
  await server.printed(/"Serving\."/, LOAD_LIMIT_MS);

  let [longestWait, longestReload, outcome] = [0, 0, ''];
  for (let reload = 1; reload <= RELOADS; reload++) {
    await writeFile(file, largeConfig(shape, format, CONFIG_LIMIT_BYTES, 1 + reload));
    server.output = '';
    server.signal('SIGHUP');
    const began = cpuMs(server.pid);
    const ended = server.printed(/"The config (is|was not) reloaded/, LOAD_LIMIT_MS);
    do {
      for (const path of ['healthz', 'readyz', '.well-known/openid-configuration']) {
        const asked = performance.now();
        await fetch(`http://127.0.0.1:${port}/${path}`).then(
          (response) => response.text(),
          () => ended,
        );
        longestWait = Math.max(longestWait, performance.now() - asked);
      }
    } while (!(await Promise.race([ended, setTimeout(POLL_MS)])));
    longestReload = Math.max(longestReload, cpuMs(server.pid) - began);
    outcome = (await ended)[1] === 'is' ? 'reloaded' : 'refused';
  }
  const peak = peakMemoryMb(server.pid);
  await server.stop();
  const note = `${outcome} in ${(longestReload / 1000).toFixed()} s of CPU`;
  return [
    { measure: `${shape}, ${format}: peak memory, MiB`, value: peak, digits: 0, most: POD_MIB, note },
    { measure: `${shape}, ${format}: longest wait, ms`, value: longestWait, digits: 0, most: 1000 },
  ];
}
