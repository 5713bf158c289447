import { hash } from 'node:crypto';
import { calculateJwkThumbprint, decodeJwt } from 'jose';
import { headingOf } from '../support/browser.js';
import { Client } from '../support/client.js';
import { grantOf } from '../support/deployment.js';
import { dpopProof, newKey } from '../support/jwt.js';

/**
 * Makes requests, and keeps what their answers promised. It never reads the database.
 *
 * A 503 or a broken connection leaves a request unknown: it may have taken effect, or may yet. So a code or
 * token has `tries` (sent) beside `wins` (served), and a grant has `mayHaveEnded` (something that could end
 * it was sent) beside `ended` (an answer said so).
 */
export class Ledger {
  grants = [];
  /** The grants that were used since the last check. */
  touched = new Set();
  /** Answers that broke a promise, as [check, detail]. */
  breaches = [];
  totals = { acknowledged: 0, unknown: 0 };
  listeners = new Set();

  constructor(client) {
    this.client = client;
  }

  /** The answers to the requests that begin and end while `work` runs. */
  async answersDuring(work) {
    const answers = [];
    this.listeners.add(answers);
    await work().finally(() => this.listeners.delete(answers));
    return [...answers];
  }

  /**
   * Undefined if it was not acknowledged. A `bound` grant's tokens are bound to a DPoP key. An `online` one has no refresh
   * token, and a browser of its own to log out of.
   */
  async authorize(kind = 'bearer') {
    const key = kind === 'bound' ? await newKey('ES256', {}) : undefined;
    const client = kind === 'online' ? new Client(this.client.base, this.client.id) : this.client;
    const answer = await this.send('authorize', async () => {
      const page = await client.browser.fetch(
        client.authorizationUrl(kind === 'online' ? { scope: 'openid' } : {}),
      );
      return page.status === 200 ? client.browser.submit(page) : page;
    });
    if (!answer) return undefined;
    const text = answer.location?.searchParams.get('code');
    if (!text) return void this.breach('answers', `Authorizing gave ${answer.status} ${answer.location}`);
    const code = { kind: 'code', text, tries: 0, wins: 0 };
    const grant = {
      id: grantOf(text),
      kind,
      client,
      key,
      code,
      tokens: [],
      mayHaveEnded: false,
      ended: false,
    };
    this.grants.push(grant);
    this.touched.add(grant);
    return grant;
  }

  /** Presents a code or a refresh token. Like the requests below, it says whether it was acknowledged. */
  async spend(grant, credential, replica?) {
    const sender = grant.key ? this.client.proving(grant.key) : this.client;
    const client = replica ? sender.at(replica) : sender;
    const { kind, text } = credential;
    const hadEnded = grant.ended;
    this.touched.add(grant);
    if (++credential.tries > 1) grant.mayHaveEnded = true;
    const answer = await (kind === 'code'
      ? this.send('redeem', () => client.redeem(text))
      : this.send('refresh', () => client.refresh(text)));
    if (!answer) {
      grant.hadUnknownUse = true;
      return false;
    }

    const { status, body } = answer;
    if (status === 200) {
      if (++credential.wins > 1) this.breach('one winner', `A ${kind} of ${grant.id} was served twice.`);
      if (hadEnded) this.breach('nothing revived', `A ${kind} of ${grant.id} was served after its end.`);
      for (const kind of ['id', 'access', 'refresh'])
        if (body[`${kind}_token`])
          grant.tokens.push({ kind, text: body[`${kind}_token`], tries: 0, wins: 0 });
    } else if (body.error !== 'invalid_grant')
      this.breach('answers', `A ${kind} got ${status} ${body.error}.`);
    else if (grant.mayHaveEnded) grant.ended = true;
    else this.breach('nothing lost', `A good ${kind} of ${grant.id} got invalid_grant.`);
    return true;
  }

  async revoke(grant, { text }) {
    this.touched.add(grant);
    grant.mayHaveEnded = true;
    const answer = await this.send('revoke', () => this.client.revoke(text));
    if (answer?.status === 200) grant.ended = true;
    else if (answer) this.breach('answers', `Revoking gave ${answer.status}.`);
    return Boolean(answer);
  }

  /** Of an online grant's login. `logout.sid` is the name under which its client must hear of it. */
  async logOut(grant) {
    const hint = newest(grant, 'id').text;
    this.touched.add(grant);
    grant.mayHaveEnded = true;
    grant.logout ??= { sid: decodeJwt(hint).sid, isAcknowledged: false };
    const answer = await this.send('logout', () =>
      grant.client.browser.fetch(`${grant.client.base}/logout?id_token_hint=${hint}`),
    );
    if (answer && headingOf(answer) === 'You are signed out')
      grant.ended = grant.logout.isAcknowledged = true;
    else if (answer) this.breach('answers', `Logging out gave ${answer.status}.`);
    return Boolean(answer);
  }

  /** Calls UserInfo with a bound token. The proof is new, or the last one that was accepted. */
  async prove(grant, { again = false } = {}) {
    const [url, { text }] = [`${this.client.base}/userinfo`, newest(grant, 'access')];
    const claims = { htm: 'GET', htu: url, ath: hash('sha256', text, 'base64url') };
    const headers = again
      ? grant.accepted
      : { authorization: `DPoP ${text}`, dpop: await dpopProof(grant.key, claims) };
    const answer = await this.send('userinfo', () => fetch(url, { headers }));
    await answer?.body.cancel().catch(() => undefined);
    if (answer?.status === 200 && again)
      this.breach('one winner', `A DPoP proof of ${grant.id} was accepted twice.`);
    else if (answer?.status === 200) grant.accepted = headers;
    else if (answer && !again && !grant.mayHaveEnded)
      this.breach('nothing lost', `A proof of ${grant.id} got ${answer.status}.`);
    return Boolean(answer);
  }

  async introspect(grant, token) {
    const isDead = grant.ended || token.wins > 0;
    const answer = await this.send('introspect', () => this.client.call('introspect', { token: token.text }));
    if (!answer) return false;
    const isLive = !grant.mayHaveEnded && token.tries === 0;
    const subject = `The ${token.kind} token of ${grant.id}`;
    if (answer.status !== 200) this.breach('answers', `Introspecting gave ${answer.status}.`);
    else if (isDead && answer.body.active) this.breach('nothing revived', `${subject} is active.`);
    else if (isLive && !answer.body.active) this.breach('nothing lost', `${subject} is not active.`);
    else if (answer.body.active && token.kind === 'access') {
      const jkt = grant.key && (await calculateJwkThumbprint(grant.key.jwk));
      if (answer.body.cnf?.jkt !== jkt)
        this.breach('nothing lost', `${subject} is not bound as it was issued.`);
    }
    return true;
  }

  /** Undefined if the outcome is unknown. */
  async send(request, call) {
    const listeners = [...this.listeners];
    const answer = await call().catch((error) => {
      // How fetch reports a connection that failed.
      if (!(error instanceof TypeError && error.cause)) throw error;
    });
    const known = answer !== undefined && answer.status !== 503;
    this.totals[known ? 'acknowledged' : 'unknown']++;
    const retryAfter = answer?.headers.has('retry-after');
    for (const answers of listeners) answers.push({ request, known, status: answer?.status, retryAfter });
    return known ? answer : undefined;
  }

  breach(check, detail) {
    this.breaches.push([check, detail]);
  }
}

export function newest(grant, kind) {
  return grant.tokens.findLast((token) => token.kind === kind);
}

/** An ID token is neither introspected nor revoked. */
export function bearerTokens(grant) {
  return grant.tokens.filter(({ kind }) => kind !== 'id');
}
