import { Injectable } from '@nestjs/common';
import type { Decision } from '#libs/event-log';
import { earnsRefreshToken, isReuseIn, refusalIn, tokenIssued, type GrantEvent } from '#libs/grants';
import { DirectoryUnavailableError } from '#libs/identity';
import {
  audienceFor,
  BackChannel,
  DecidedRefusal,
  Grants,
  interceptResponse,
  introduce,
  invalidProof,
  requiresDpop,
  responseFor,
  TokenMinter,
  introduceWithoutAttributes,
} from '#libs/oauth';
import type { ClientCall, ClientRequest, Issuance, MintedToken, OpenGrant, Presented } from '#libs/oauth';
import { Config, HookError, TOKEN_EXCHANGE, type Claims, type RequestPolicy } from '#libs/policy';
import { ClientCredentials } from './client-credentials.js';
import { mayUse, readGrantType } from './grant-type.js';
import {
  INVALID_GRANT,
  invalidGrant,
  readCodeRedemption,
  readRefresh,
  type Options,
  type Redemption,
} from './redemption.js';
import { TokenExchange } from './token-exchange.js';
import { UnansweredUses, type UnansweredUse } from './unanswered-uses.js';

/** What one round of a request has decided. */
interface Verdict extends Decision<GrantEvent, Claims | DecidedRefusal> {
  /** Present if it hands out tokens. */
  readonly use?: UnansweredUse;
}

@Injectable()
export class TokenService {
  constructor(
    private readonly config: Config,
    private readonly backChannel: BackChannel,
    private readonly grants: Grants,
    private readonly minter: TokenMinter,
    private readonly clientCredentials: ClientCredentials,
    private readonly tokenExchange: TokenExchange,
    private readonly unanswered: UnansweredUses,
  ) {}

  answer(request: ClientRequest): Promise<Claims> {
    return this.backChannel.serve('token', request, async (call) => {
      const type = await readGrantType(call);
      if (!call.proof && (await requiresDpop(call.client, call.policy))) throw invalidProof('missing');
      switch (type) {
        case 'authorization_code':
          return this.redeem(readCodeRedemption(call), call);
        case 'refresh_token':
          return this.redeem(readRefresh(call), call);
        case 'client_credentials':
          return this.clientCredentials.grant(call);
        case TOKEN_EXCHANGE:
          return this.tokenExchange.grant(call);
      }
    });
  }

  private async redeem(redemption: Redemption, call: ClientCall<'token'>): Promise<Claims> {
    const { handle } = redemption;
    let committing: UnansweredUse | undefined;
    // A refusal comes back as a result, not a throw, so that a reuse commits although its request fails.
    const outcome = await this.grants
      .decide(handle, call, async (presented) => {
        const verdict = await this.decide(redemption, presented, call);
        committing = verdict.use;
        return verdict;
      })
      .catch(async (error: unknown) => {
        if (committing) await this.unanswered.note(handle, committing);
        throw error;
      });
    if (!outcome) throw invalidGrant(handle.kind === 'code' ? 'code_unknown' : 'token_unknown');
    if (outcome instanceof DecidedRefusal) throw outcome;
    return outcome;
  }

  private async decide(redemption: Redemption, presented: Presented, call: ClientCall): Promise<Verdict> {
    const { client, policy, proof } = call;
    // Before the decision, so that a copy of a whole request is no reuse.
    await proof?.spend();
    let opened: OpenGrant | undefined;
    try {
      opened = await this.grants.open(presented);
    } catch (error) {
      if (!(error instanceof DirectoryUnavailableError)) throw error;
      return this.decideWithoutDirectory(redemption, presented, policy, error);
    }
    if (opened) introduce(policy, opened, this.config.issuer);

    const events = await this.judge(redemption, presented, policy);
    const refusal = refusalIn(events);
    if (refusal) return { events, result: toError(refusal) };
    if (!opened) throw invalidGrant('person_removed');

    const {
      grant,
      attempt: { now },
    } = presented;
    // What the client's registration has lost since the authorization is not issued again.
    const scope = (redemption.scope ?? grant.scope).filter(
      (value) => !client.isRegistered || client.metadata.scope.includes(value),
    );
    const tokens = await this.mint(
      { stream: redemption.handle.stream, client, policy, now, scope, jkt: proof?.jkt, ...opened },
      presented,
      call,
    );
    return {
      events: [...events, ...tokens.map((token) => tokenIssued(token, redemption.handle.id, grant))],
      result: await interceptResponse(policy, responseFor(tokens, now)),
      use: tokens[0] && { at: now, version: presented.version, issued: tokens[0].id },
    };
  }

  /** A second use is a reuse, unless nobody got the tokens of the earlier ones. */
  private async judge(redemption: Redemption, presented: Presented, options: Options): Promise<GrantEvent[]> {
    const events = await redemption.decide(presented, options);
    const usedAt = presented.code?.redeemedAt ?? presented.token?.usedAt;
    if (
      usedAt === undefined ||
      !isReuseIn(events) ||
      !(await this.unanswered.areAll(redemption.handle, usedAt))
    )
      return events;
    return redemption.decide(
      { ...presented, attempt: { ...presented.attempt, retriesUnanswered: true } },
      options,
    );
  }

  /** A reuse ends its grant while the directory is down, even if a hook cannot answer without the attributes. All else waits. */
  private async decideWithoutDirectory(
    redemption: Redemption,
    presented: Presented,
    policy: RequestPolicy,
    outage: DirectoryUnavailableError,
  ): Promise<Verdict> {
    introduceWithoutAttributes(policy, presented);
    const events = await this.judge(redemption, presented, policy).catch((error: unknown) => {
      if (!(error instanceof HookError)) throw error;
      return this.judge(redemption, presented, { read: () => Promise.resolve(policy.staticValues) });
    });
    const refusal = refusalIn(events);
    if (refusal !== 'code_reused' && refusal !== 'token_reused') throw outage;
    return { events, result: toError(refusal) };
  }

  private async mint(issuance: Issuance, { code }: Presented, call: ClientCall): Promise<MintedToken[]> {
    const { client, policy, grant, person, scope } = issuance;
    const audience = audienceFor({
      requested: call.params.all('resource'),
      granted: grant.resources,
      registered: client.metadata.audience,
    });
    const access = await this.minter.accessToken(issuance, audience);

    const mayRefresh =
      earnsRefreshToken(grant) &&
      (await policy.read('refreshTokensEnabled')).refreshTokensEnabled &&
      (await mayUse('refresh_token', call));
    const refresh = mayRefresh ? await this.minter.refreshToken(issuance) : undefined;

    // OpenID Connect Core §12.2: a refreshed ID token has no nonce.
    const companions = { nonce: code && person?.identity.nonce, accessToken: access.text };
    const id =
      person && scope.includes('openid')
        ? await this.minter.idToken(issuance, person, companions)
        : undefined;
    return [access, refresh, id].filter((token) => token !== undefined);
  }
}

function toError(reason: string): DecidedRefusal {
  return reason === 'scope_widened'
    ? new DecidedRefusal('invalid_scope', reason, 'The scope exceeds what was granted.')
    : new DecidedRefusal('invalid_grant', reason, INVALID_GRANT);
}
