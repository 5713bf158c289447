import assert from 'node:assert/strict';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { freePort } from '#libs/platform';
import { ROOT } from '../../dev/checkout.js';
import { Child } from '../../dev/child.js';
import { GATEWAY, serviceSettings } from '../fixture.js';
import type { Redeemed } from '../lifecycle.js';
import { figure, judge, percentile, type Outcome } from '../report.js';
import { readJson, redemption, refresh } from '../requests.js';
import type { Rig } from '../rig.js';

const REUSES_PER_SECOND = 20;
const ASK_EVERY_MS = 10;
const GIVE_UP_MS = 30_000;

/** From sending a code again to the example API's refusal of its JWT, with the four apps on Kafka at half their load. */
export async function signals(rig: Rig): Promise<Outcome[]> {
  const broker = await rig.broker();
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const receiver = { ...GATEWAY, scope: 'ssf.manage', ssf_push_uris: [`${url}/events`] };
  // The API finds every endpoint under the issuer.
  const { provider, load, lifecycle } = await rig.grantlog({
    hasGateway: true,
    kafka: broker,
    settings: serviceSettings(receiver, 'JWT'),
  });

  const env = {
    ISSUER: provider.issuer,
    CLIENT_ID: receiver.client_id,
    CLIENT_SECRET: receiver.client_secret,
    PORT: `${port}`,
  };

  const api = new Child([process.execPath, join(ROOT, 'examples/api.mjs')], { env });
  rig.teardown.defer(() => api.stop());
  await api.printed(/Listening/);
  const statusOf = async ({ access_token }: Redeemed): Promise<number> => {
    const response = await fetch(url, { headers: { authorization: `Bearer ${access_token}` } });
    return response.text().then(() => response.status);
  };

  const { grants, rounds, connections } = rig.options;
  const thieves = rig.loadOn(provider, connections);
  // Only the oldest token is asked about, which can only overstate a delay. Asking about all would turn a delay into load.
  const inTurn = pLimit(1);
  async function delayOf(grant: Redeemed, index: number): Promise<number> {
    await sleep((index * 1000) / REUSES_PER_SECOND);
    assert.equal(await statusOf(grant), 200);
    const began = performance.now();
    assert.equal((await thieves.send(redemption(grant), index % connections)).status, 400);
    return inTurn(async () => {
      while ((await statusOf(grant)) === 200) {
        assert.ok(performance.now() - began < GIVE_UP_MS, 'The API never heard of a reuse.');
        await sleep(ASK_EVERY_MS);
      }
      return performance.now() - began;
    });
  }

  const perSecond = (await lifecycle.round(grants)).refresh.perSecond / 2;
  const delays: number[] = [];
  for (let round = 0; round <= rounds; round++) {
    console.error(round === 0 ? 'Warming up …' : `Round ${round} of ${rounds} …`);
    const stolen = await lifecycle.grant(Math.ceil((grants / perSecond) * REUSES_PER_SECOND));
    const refreshes = (await lifecycle.grant(grants)).map(refresh);
    const [{ answers }, ...measured] = await Promise.all([
      load.run(refreshes, perSecond),
      ...stolen.map(delayOf),
    ]);
    answers.forEach(readJson);
    if (round > 0) delays.push(...measured);
  }
  await provider.command('audit', 'verify');
  const note = `median ${figure(percentile(delays, 50), 0)} ms; ${delays.length} reuses among ${figure(perSecond, 0)} refreshes a second`;
  return [
    judge([
      {
        measure: 'from a reuse to the API’s refusal: p99, ms',
        value: percentile(delays, 99),
        digits: 0,
        most: 500,
        note,
      },
    ]),
  ];
}
