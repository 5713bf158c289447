import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { waitUntil } from '#libs/platform';
import { KAFKA_PROGRAMS } from '../../dev/kafka/jars.js';
import { RELEASES } from '../../dev/releases.js';
import { needing, needingRelease } from '../support/needs.js';
import { useSite } from '../support/site.js';
import { keepsMeaning, writeHistory } from './earlier-history.js';
import { sideBySide } from './side-by-side.js';
import { Traffic, Upgrade } from './upgrade.js';

const site = useSite();

for (const release of RELEASES) {
  needingRelease(release)(`an upgrade from ${release.version}`, () => {
    describe('on the log transport', () => upgrades(release, {}));
    needing(KAFKA_PROGRAMS)('on Kafka, with the restricted role', () =>
      upgrades(release, { onKafka: true, isRestricted: true }),
    );
  });
}

function upgrades(release, setup) {
  describe('one replica at a time', () => rollingUpgrade(useUpgrade(release, setup)));
  describe('with work left for the consumers', () => stoppedUpgrade(useUpgrade(release, setup)));
}

function useUpgrade(release, setup) {
  const upgrade = new Upgrade();
  beforeAll(() => upgrade.start(release, site, setup));
  afterAll(() => upgrade.deployment.teardown.run());
  return upgrade;
}

function rollingUpgrade(upgrade) {
  const { deployment } = upgrade;
  const replicas = {};
  let before, traffic;

  beforeAll(async () => {
    replicas.earlier = await upgrade.addEarlier();
    before = await writeHistory(upgrade, replicas.earlier);
    traffic = new Traffic(deployment.client());
    await traffic.flowing();
    replicas.current = await upgrade.addCurrent();
    upgrade.refused.clear();
    await traffic.flowing();
  });
  afterAll(() => traffic?.stop());

  it('fails no request while the current release migrates and starts', () => {
    expect(traffic.failures).toEqual([]);
  });

  describe.each([
    ['earlier', 'current'],
    ['current', 'earlier'],
  ])('what the %s release writes and the %s one reads', (writer, reader) =>
    sideBySide(upgrade, () => [replicas[writer], replicas[reader]]),
  );

  describe('once the earlier release has left', () => {
    let exitCode;
    beforeAll(async () => {
      exitCode = await deployment.remove(replicas.earlier);
      await traffic.flowing();
      await traffic.stop();
    });

    it('has seen it stop cleanly', () => expect(exitCode).toBe(0));
    it('has failed no request', () => expect(traffic.failures).toEqual([]));
    keepsMeaning(upgrade, () => before);
    endsWhole(upgrade);
  });
}

/** The earlier release's consumers stop first, so its last events reach only those of the current one. */
function stoppedUpgrade(upgrade) {
  const { deployment } = upgrade;
  let login, pending;

  beforeAll(async () => {
    const [all, authorization] = await Promise.all([
      upgrade.addEarlier(),
      upgrade.addEarlier('authorization'),
    ]);
    login = await upgrade.logIn(all);
    pending = await upgrade.leaveLogoutPending(all);
    await deployment.projected();
    await deployment.remove(all);
    await login.logOut(authorization);
    await deployment.events();
    await deployment.remove(authorization);
    upgrade.refused.clear();
    await upgrade.addCurrent();
  });

  it('tries a failed logout again', async () => {
    await waitUntil('the logout token', () => upgrade.notified.has(pending.sid), 120_000);
  });

  it('tells the client of a logout', async () => {
    await waitUntil('the logout token', () => upgrade.notified.has(login.sid));
  });

  it('records the end of each token', async () => {
    expect(await deployment.eventually(login.tokens.code, 'token.revoked', 2)).toHaveLength(2);
  });

  endsWhole(upgrade);
}

function endsWhole(upgrade) {
  it('has read models that equal a rebuild', async () => {
    const projected = await upgrade.readModels();
    expect(projected.grants).not.toEqual([]);
    await upgrade.command('audit', 'replay');
    expect(await upgrade.readModels()).toEqual(projected);
  });

  it('has a history that verifies', () => upgrade.command('audit', 'verify'));

  it('has raised no alarm', () => expect(upgrade.alarms()).toEqual([]));
}
