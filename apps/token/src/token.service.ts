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
  withoutDirectory,
} from '#libs/oauth';
import type { ClientCall, ClientRequest, Issuance, MintedToken, Presented } from '#libs/oauth';
import { Config, TOKEN_EXCHANGE, type Claims } from '#libs/policy';
import { ClientCredentials } from './client-credentials.js';
import { mayUse, readGrantType } from './grant-type.js';
import {
  INVALID_GRANT,
  invalidGrant,
  readCodeRedemption,
  readRefresh,
  type Redemption,
} from './redemption.js';
import { TokenExchange } from './token-exchange.js';
import { UnansweredUses, type UnansweredUse } from './unanswered-uses.js';

/** What a request has done that its client must be able to repeat if it fails. */
interface Progress {
  /** The first use, while its commit is under way. */
  committing?: UnansweredUse;
  /** An earlier one, whose note this request has taken. */
  retried?: UnansweredUse;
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
    const progress: Progress = {};
    // A refusal comes back as a result, not a throw, so that a reuse commits although its request fails.
    const outcome = await this.grants
      .decide(handle, call, (presented) => this.decide(redemption, presented, call, progress))
      .catch(async (error: unknown) => {
        const use = progress.retried ?? progress.committing;
        if (use) await this.unanswered.note(handle, use);
        throw error;
      });
    if (!outcome) throw invalidGrant(handle.kind === 'code' ? 'code_unknown' : 'token_unknown');
    if (outcome instanceof DecidedRefusal) throw outcome;
    return outcome;
  }

  private async decide(
    redemption: Redemption,
    presented: Presented,
    call: ClientCall,
    progress: Progress,
  ): Promise<Decision<GrantEvent, Claims | DecidedRefusal>> {
    const { client, policy, proof } = call;
    const usedAt = presented.code?.redeemedAt ?? presented.token?.usedAt;
    progress.committing = undefined;
    // Before the decision, so that a copy of a whole request is no reuse.
    await proof?.spend();
    let outage: DirectoryUnavailableError | undefined;
    const opened = await this.grants.open(presented).catch((error: unknown) => {
      // A reuse ends its grant while the directory is down, too.
      if (!(error instanceof DirectoryUnavailableError) || usedAt === undefined) throw error;
      outage = error;
      return undefined;
    });
    const known = outage ? withoutDirectory(presented) : opened;
    if (known) introduce(policy, known, this.config.issuer);

    let events = await redemption.decide(presented);
    if (
      usedAt !== undefined &&
      isReuseIn(events) &&
      (progress.retried ??= await this.unanswered.claim(redemption.handle, usedAt))
    )
      events = await redemption.decide({
        ...presented,
        attempt: { ...presented.attempt, retriesUnanswered: true },
      });
    const refusal = refusalIn(events);
    if (refusal) return { events, result: toError(refusal) };
    if (!opened) throw outage ?? invalidGrant('person_removed');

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
    const result = await interceptResponse(policy, responseFor(tokens, now));
    if (usedAt === undefined && tokens[0]) progress.committing = { usedAt: now, issued: tokens[0].id };
    return {
      events: [...events, ...tokens.map((token) => tokenIssued(token, redemption.handle.id, grant))],
      result,
    };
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
