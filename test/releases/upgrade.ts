import { randomBytes } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { decodeJwt } from 'jose';
import { expect, inject } from 'vitest';
import { waitUntil } from '#libs/platform';
import { buildRelease } from '../../dev/releases.js';
import { ACCEPT, crowd } from '../login/people.js';
import { tokensOf, walk } from '../login/walk.js';
import { outcomeOf } from '../support/client.js';
import { grantlog } from '../support/command.js';
import { ALICE, SCOPE, service } from '../support/config.js';
import { Deployment, ofType } from '../support/deployment.js';
import { connect } from '../support/scratch.js';

export const REFUSED = '400 invalid_grant';
export const INACTIVE = { active: false };

/** The pause between the grants of the steady traffic, which leaves the cores to the other suites. */
const TRAFFIC_PAUSE_MS = 100;

/** One database, on which replicas of an earlier release and of this checkout run. */
export class Upgrade {
  deployment = new Deployment();
  people = crowd(30);
  /** The `sid` of each logout token that the client `listens` has accepted. */
  notified = new Set();
  /** The `sid`s for which that client answers 503. */
  refused = new Set();

  async start(release, site, { onKafka, isRestricted }) {
    const { deployment } = this;
    this.program = await buildRelease(release);
    site.pages.set('/logout', async (request, response) => {
      const { sid } = decodeJwt(new URLSearchParams(await text(request)).get('logout_token'));
      if (!this.refused.has(sid)) this.notified.add(sid);
      response.writeHead(this.refused.has(sid) ? 503 : 200).end();
    });
    const clients = {
      api: service({ audience: ['other'] }),
      listens: { backchannel_logout_uri: `${site.url}/logout` },
      asks: { profiles: { 'OIDC.SSO': { postAuthenticationFlows: 'attribute-release' } } },
    };
    const config = {
      users: [ALICE, ...this.people.users],
      clients,
      defaults: { authorizeCodeLifetime: 'PT10M' },
    };
    if (isRestricted) this.role = `apps_${randomBytes(6).toString('hex')}`;
    // A role can be dropped only after the database in which it has privileges.
    deployment.teardown.defer(() => this.dropRole());
    // Both releases read one config file, and 0.1.0 does not know this key.
    deployment.catchUpAfter = undefined;
    await deployment.start({ apps: [], kafka: onKafka ? inject('kafka') : undefined, config });
    this.ownerEnv = { ...deployment.env };
    if (!isRestricted) return;

    const password = randomBytes(12).toString('hex');
    await deployment.sql(`CREATE ROLE ${this.role} LOGIN PASSWORD '${password}'`);
    await this.earlierCommand('migrate', '--grant-to', this.role);
    const url = Object.assign(new URL(deployment.database.url), { username: this.role, password });
    deployment.env.DATABASE_URL = url.href;
  }

  addEarlier(app = 'all') {
    return this.deployment.add(app, { program: this.program });
  }

  /** A replica migrates as it starts, unless its role may not. */
  async addCurrent() {
    if (this.role) await this.command('migrate', '--grant-to', this.role);
    return this.deployment.add('all');
  }

  /** Runs a command of this checkout as the owner of the tables, and gives what it printed. */
  command(...args) {
    return this.succeed(args);
  }

  earlierCommand(...args) {
    return this.succeed(args, this.program);
  }

  /** A new user in a new browser, with a grant that ends with the login, at the client that hears of logouts. */
  async logIn(replica) {
    const client = this.deployment.client('listens').at(replica);
    const tokens = await tokensOf(client, await walk(client, {}, this.people.next()));
    const logOut = (at) => client.browser.fetch(`${at.url}/logout?id_token_hint=${tokens.id_token}`);
    return { client, tokens, sid: tokens.claims.sid, logOut };
  }

  /** The same user, logged out, whose client has answered 503 and goes on doing so until `refused` is cleared. */
  async leaveLogoutPending(replica) {
    const login = await this.logIn(replica);
    this.refused.add(login.sid);
    await login.logOut(replica);
    const failures = async () => ofType(await this.deployment.events(), 'logout.failed');
    await waitUntil('a failed attempt', async () => (await failures()).length > 0);
    return login;
  }

  /** A new user who has consented to the client `asks`, with a grant that outlasts the login. */
  async consent(replica) {
    const client = this.deployment.client('asks').at(replica);
    const tokens = await tokensOf(client, await walk(client, { scope: SCOPE }, this.people.next(), ACCEPT));
    const withdraw = async (at) =>
      client.browser.submit(await client.browser.fetch(`${at.url}/account`), { form: '>asks<' });
    return { client, tokens, withdraw };
  }

  /** Each row of the read models, once they have caught up. */
  async readModels() {
    const { deployment } = this;
    await waitUntil('the consumers to rest', async () => {
      const { length } = await deployment.settledEvents();
      const isIdle =
        (await deployment.metric('consumer_lag_events')) === 0 &&
        (await deployment.sql('SELECT FROM errands')).length === 0;
      return isIdle && (await deployment.events()).length === length;
    });
    await deployment.projected();
    // A token's row has the version at which it was last written, which depends on how events fell into batches.
    const tokens = await deployment.sql(
      `SELECT to_jsonb(t) - 'version' AS row FROM audit_tokens t ORDER BY grant_id, id`,
    );
    const { audit_grants: grants, audit_incidents: incidents } = await deployment.database.dump();
    return { grants, tokens, incidents };
  }

  alarms() {
    return this.deployment.processes.flatMap(({ output }) => output.match(/^.*"alarm":.*$/gm) ?? []);
  }

  async succeed(args, program?) {
    const { status, stdout, stderr } = await grantlog(args, { env: this.ownerEnv, program });
    expect(status, stdout + stderr).toBe(0);
    return stdout;
  }

  async dropRole() {
    if (!this.role) return;
    const admin = await connect(inject('postgres'));
    await admin.query(`DROP ROLE IF EXISTS ${this.role}`).finally(() => admin.end());
  }
}

/** Takes one grant after another from a login to a reuse, through the gateway, and notes each wrong answer. */
export class Traffic {
  failures = [];
  grants = 0;

  constructor(client) {
    this.running = this.run(client);
  }

  /** Resolves when a whole grant has begun and ended after this call. */
  flowing() {
    const enough = this.grants + 2;
    return waitUntil('the traffic', () => this.grants >= enough);
  }

  stop() {
    this.isStopped = true;
    return this.running;
  }

  async run(client) {
    while (!this.isStopped) {
      await this.walkGrant(client).catch((error) => this.failures.push(error.message));
      this.grants++;
      await sleep(TRAFFIC_PAUSE_MS);
    }
  }

  async walkGrant(client) {
    const first = await client.grant();
    const second = await client.refresh(first.refresh_token);
    expect(outcomeOf(second), 'a refresh').toBe('ok');
    expect((await client.userInfo(second.body.access_token)).status, 'UserInfo').toBe(200);
    expect(outcomeOf(await client.redeem(first.code)), 'a reuse').toBe('400 invalid_grant');
    expect(await client.introspect(second.body.access_token), 'a revoked token').toEqual({ active: false });
  }
}
