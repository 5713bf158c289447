import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { createRemoteJWKSet, jwtVerify } from 'jose';
import { clientOf, usernameOf } from './fixture.js';
import type { Answer, Load, Measurement, Request } from './load.js';
import type { Provider } from './provider.js';
import {
  authorization,
  introspection,
  readCode,
  readJson,
  redemption,
  refresh,
  type Flow,
  type Tokens,
} from './requests.js';

export const STEPS = ['authorize', 'redeem', 'refresh', 'introspect'] as const;

export type Round = Record<(typeof STEPS)[number], Measurement>;

export type Redeemed = Flow & Tokens & { readonly code: string };

/** Introspection is quick, so each token is asked about this often to give a step of some length. */
const INTROSPECTIONS = 3;

/** Takes grants through the four steps on one provider, and checks every answer. */
export class Lifecycle {
  private readonly keys: ReturnType<typeof createRemoteJWKSet>;
  private flowsBegun = 0;

  private constructor(
    private readonly provider: Provider,
    private readonly load: Load,
    private readonly cookies: string[],
  ) {
    this.keys = createRemoteJWKSet(new URL('/jwks', provider.issuer));
  }

  /** Each connection is a user of its own, so no provider's requests queue for one session. */
  static async prepare(provider: Provider, load: Load, connections: number): Promise<Lifecycle> {
    const url = new URL(
      authorization({ client: clientOf(0), secret: newSecret(), cookie: '' }).path,
      provider.issuer,
    );
    const cookies = await Promise.all(
      Array.from({ length: connections }, (_, index) => provider.logIn(url, usernameOf(index))),
    );
    return new Lifecycle(provider, load, cookies);
  }

  async round(grants: number): Promise<Round> {
    const round: Partial<Round> = {};
    for await (const measured of this.steps(grants)) Object.assign(round, measured);
    return round as Round;
  }

  /** A round that pauses after each step, so that another provider can take the same step next. */
  async *steps(grants: number): AsyncGenerator<Partial<Round>, void> {
    const [codes, authorize] = await this.authorize(grants);
    yield { authorize };
    const [redeemed, redeem] = await this.redeem(codes);
    yield { redeem };
    const [refreshed, refreshing] = await this.step(redeemed, refresh, (answer, flow) =>
      this.readRefresh(answer, flow),
    );
    yield { refresh: refreshing };
    const [, introspect] = await this.step(
      Array.from({ length: INTROSPECTIONS }, () => refreshed).flat(),
      introspection,
      (answer, { user }) => {
        const { active, sub } = readJson(answer) as { active: unknown; sub: unknown };
        assert.deepEqual([active, sub], [true, user]);
      },
    );
    yield { introspect };
  }

  async grant(count: number): Promise<Redeemed[]> {
    return (await this.redeem((await this.authorize(count))[0]))[0];
  }

  flows(count: number, client?: number): Flow[] {
    return Array.from({ length: count }, (_, index) => {
      const connection = index % this.cookies.length;
      const registration = clientOf(client ?? this.flowsBegun++ % this.provider.clients);
      return {
        client: registration,
        user: usernameOf(connection),
        cookie: this.cookies[connection] ?? '',
        secret: newSecret(),
      };
    });
  }

  authorize(count: number, client?: number): Promise<[(Flow & { code: string })[], Measurement]> {
    return this.step(this.flows(count, client), authorization, (answer, flow) => ({
      ...flow,
      code: readCode(answer, flow),
    }));
  }

  async readRefresh(answer: Answer, flow: Redeemed): Promise<Redeemed> {
    const tokens = await this.readTokens(answer, flow);
    assert.notEqual(tokens.refresh_token, flow.refresh_token, 'The refresh token was not rotated.');
    return { ...flow, ...tokens };
  }

  private redeem(codes: (Flow & { code: string })[]): Promise<[Redeemed[], Measurement]> {
    return this.step(codes, redemption, async (answer, flow) => ({
      ...flow,
      ...(await this.readTokens(answer, flow, flow.secret)),
    }));
  }

  private async step<In, Out>(
    inputs: In[],
    toRequest: (input: In) => Request,
    check: (answer: Answer, input: In) => Out | Promise<Out>,
  ): Promise<[Out[], Measurement]> {
    const { answers, measurement } = await this.load.run(inputs.map(toRequest));
    assert.equal(answers.length, inputs.length);
    return [
      await Promise.all(answers.map(async (answer, index) => check(answer, inputs[index] as In))),
      measurement,
    ];
  }

  private async readTokens(answer: Answer, { client, user: subject }: Flow, nonce?: string): Promise<Tokens> {
    const tokens = readJson(answer) as Tokens;
    assert.ok(tokens.access_token && tokens.refresh_token, 'A token is missing.');
    const expected = {
      issuer: this.provider.issuer,
      audience: client.client_id,
      subject,
      algorithms: ['RS256'],
    };
    const { payload } = await jwtVerify(tokens.id_token, this.keys, expected);
    if (nonce) assert.equal(payload.nonce, nonce);
    return tokens;
  }
}

function newSecret(): string {
  return randomBytes(32).toString('base64url');
}
