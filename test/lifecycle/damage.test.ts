import { describe, expect, it } from 'vitest';
import { waitUntil } from '#libs/platform';
import { outcomeOf } from '../support/client.js';
import { service } from '../support/config.js';
import { grantOf, ofType, useDeployment } from '../support/deployment.js';
import { connect } from '../support/scratch.js';

const deployment = useDeployment({ config: { clients: { api: service({ audience: ['other'] }) } } });
const alarms = (name) => deployment.metric('alarms', name);
const versionOf = async ({ code }) =>
  (await deployment.sql('SELECT version FROM audit_grants WHERE id = $1', [grantOf(code)]))[0]?.version;

/** The relay's lease is another's while `work` runs, so nothing is sealed. */
async function unsealed(work) {
  const lease = (expiry) =>
    deployment.sql(
      `UPDATE leases SET term = term + 1, holder = gen_random_uuid(), expires_at = $1 WHERE name = 'relay'`,
      [expiry],
    );
  await deployment.events();
  await lease('infinity');
  return work().finally(() => lease('-infinity'));
}

describe('a grant that loses an event before it is sealed', () => {
  let damaged, sound;

  it('is set aside with an alarm, while other grants are projected', async () => {
    damaged = await unsealed(async () => {
      const tokens = await deployment.client().grant();
      await deployment.sql(`DELETE FROM outbox WHERE body LIKE '%"grantlog.code.redeemed"%'`);
      return tokens;
    });
    sound = await deployment.client().grant();
    await waitUntil('the other grant', async () => (await versionOf(sound)) === 5);
    expect(await versionOf(damaged)).toBe(1);
    expect(await alarms('stream_damaged')).toBeGreaterThan(0);
    expect(await alarms('consumer_stalled')).toBe(0);
  });

  it('is named by a replay, which rebuilds all the rest', async () => {
    await deployment.sql('TRUNCATE audit_grants, audit_tokens');
    const { status, stderr } = await deployment.command('audit', 'replay');
    expect(stderr).toContain(`${grantOf(damaged.code)} has lost an event`);
    expect(status).toBe(0);
    expect(await versionOf(sound)).toBe(5);
    expect(await versionOf(damaged)).toBe(1);
  });

  it('keeps its head when the other heads are repaired', async () => {
    await deployment.sql('DELETE FROM heads WHERE stream = $1', [grantOf(sound.code)]);
    const { status, stderr } = await deployment.command('audit', 'replay', '--heads');
    expect(stderr).toContain(`${grantOf(damaged.code)}: version 2 is missing`);
    expect(status).toBe(1);
    const client = deployment.client();
    expect((await client.introspect(sound.access_token)).active).toBe(true);

    expect(outcomeOf(await client.redeem(damaged.code))).toBe('400 invalid_grant');
    expect(await deployment.eventually(damaged.code, 'token.revoked', 3)).toHaveLength(3);
  });
});

it('treats an exchanged token whose parent’s row is missing as tampering', async () => {
  const [api, tokens] = [deployment.client('api'), await deployment.client().grant()];
  const token = await api.exchanged(tokens.access_token);
  await deployment.sql(`DELETE FROM head_entries WHERE state LIKE '%"isExchanged"%'`);
  expect(outcomeOf(await api.call('introspect', { token }))).toBe('500 server_error');
  expect(await alarms('forged_state')).toBeGreaterThan(0);
});

it('finishes an abandoned order although an earlier one cannot be read', async () => {
  const client = deployment.client('other');
  const [first, second] = [await client.grant(), await client.grant()];
  const revoke = ({ code }) =>
    deployment.command('revoke', '--grant', grantOf(code), '--reason', 'leaked', '--config', deployment.file);
  await revoke(first);
  await deployment.sql(`UPDATE heads SET state = state || ' ' WHERE stream LIKE 'order-%'`);

  // The command gives up on the lock, and leaves its order to the revocation app.
  const blocker = await connect(deployment.database.url);
  await blocker.query('BEGIN');
  await blocker.query('SELECT FROM heads WHERE stream = $1 FOR UPDATE', [grantOf(second.code)]);
  expect((await revoke(second).finally(() => blocker.end())).status).toBe(1);
  await waitUntil(
    'the order',
    async () => ofType(await deployment.events(), 'revocation.completed').length === 2,
  );
  expect(await client.introspect(second.access_token)).toEqual({ active: false });
});

it('applies the events around a sealed one that was changed, with an alarm', async () => {
  await deployment.remove(deployment.replicas('all')[0]);
  await Promise.all(['authorization', 'token'].map((app) => deployment.add(app)));
  const [changed, later] = [await deployment.client().grant(), await deployment.client().grant()];
  await deployment.events();
  await deployment.sql(`UPDATE events SET body = body || ' ' WHERE stream = $1 AND version = 2`, [
    grantOf(changed.code),
  ]);

  await deployment.add('audit');
  await waitUntil('the later grant', async () => (await versionOf(later)) === 5);
  expect(await versionOf(changed)).toBe(1);
  expect(await alarms('broken_log')).toBeGreaterThan(0);
});
