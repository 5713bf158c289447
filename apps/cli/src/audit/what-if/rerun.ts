import { checkProtection, checkRequest, demandOf, verifyRedirect } from '#apps/authorization';
import { mayUse, permittedScope, REDEMPTION_OPTIONS, REFRESH_OPTIONS } from '#apps/token';
import {
  earnsRefreshToken,
  fold,
  GRANT,
  planRefreshToken,
  redeemCode,
  refreshToken,
  refusalIn,
  toInstant,
} from '#libs/grants';
import type {
  Attempt,
  CodeIssued,
  DecidedBy,
  Grant,
  GrantEvent,
  GrantOpened,
  Recorded,
  Token,
  TokenIssued,
} from '#libs/grants';
import {
  callerOf,
  checkAuthMethod,
  OAuthError,
  Parameters,
  pickResources,
  exchangeTargets,
  requiresDpop,
  type ProviderKeys,
} from '#libs/oauth';
import { BUILT_IN_FLOWS, TOKEN_EXCHANGE } from '#libs/policy';
import type { Client, Config, Endpoint, GrantType, HookCaller, RequestPolicy } from '#libs/policy';

export type Step = 'authorization' | 'redemption' | 'refresh' | 'client credentials' | 'exchange';

export class NeedsHook extends Error {
  override readonly name = 'NeedsHook';
}

/** A hook may have effects, and would want parameters that were not recorded. */
const NO_HOOKS: HookCaller = {
  call: (hook) =>
    Promise.reject(new NeedsHook(`The hook ${typeof hook === 'string' ? hook : hook.name} would decide.`)),
};

/** Stands in for the challenge and the nonce, of which only the presence matters. */
const PLACEHOLDER = 'x'.repeat(43);

const DESCRIPTIONS: Record<string, string> = {
  code_expired: 'The code would have expired.',
  token_expired: 'The refresh token would have expired.',
  chain_expired: 'The chain of refreshes would have ended.',
  token_reused: 'It would have counted as a reuse, and ended the grant.',
  pkce_required: 'A code_challenge is required.',
  dpop_missing: 'A DPoP proof is required.',
  exchange_too_deep: 'The token would have been through too many exchanges.',

  refresh_tokens_off: 'Refresh tokens are off.',
  refresh_token_not_issued: 'The refresh token would not have been issued.',
};

interface Turn {
  readonly client: Client;
  readonly policy: RequestPolicy;
}

/**
 * Puts one grant's recorded requests through the endpoints' own checks and the domain's own decisions, under
 * another config. It throws the first refusal, and notes what would have been less on the way.
 */
export class Rerun {
  step: Step = 'authorization';
  readonly shortenings = new Map<string, { step: Step; reason: string; description: string }>();

  private turn: Turn | undefined;
  /** The grant and its refresh tokens, as they would have been. */
  private grant: Grant | undefined;
  private readonly tokens = new Map<string, Token>();

  constructor(
    private readonly config: Config,
    private readonly keys: ProviderKeys,
    private readonly methodOf: (
      client: string,
      decidedBy: DecidedBy | undefined,
    ) => Promise<string | undefined>,
  ) {}

  async run(events: readonly Recorded<GrantEvent>[]): Promise<void> {
    for (const event of events) {
      if (event.type === 'code.issued' || event.type === 'grant.opened') await this.open(event);
      else if (!this.grant) return;
      else if (event.type === 'token.issued') await this.issue(event, this.grant);
      else if (event.type === 'code.redeemed') await this.redeem(event, this.grant);
      else if (event.type === 'token.refreshed') await this.refresh(event, event.data.token, this.grant);
      else if (event.type === 'token.exchanged') await this.exchange(event);
    }
  }

  private async open(event: Recorded<CodeIssued | GrantOpened>): Promise<void> {
    const { data, time } = event;
    const grant = fold(GRANT, undefined, [event]).head;
    const scope = data.login ? await this.authorize(event) : await this.authorizeClient(event);
    if (scope.length < data.scope.length) this.shorten('scope_narrowed', 'A scope would have been dropped.');
    const lifetime =
      grant.code && (await this.turn?.policy.read('authorizeCodeLifetime'))?.authorizeCodeLifetime;
    this.grant = {
      ...grant,
      scope,
      code: grant.code && { ...grant.code, expiresAt: time + (lifetime ?? 0) },
    };
  }

  private async authorize({ data }: CodeIssued | GrantOpened): Promise<readonly string[]> {
    const pkce = 'pkce' in data ? data.pkce : undefined;
    const request = {
      client_id: data.client,
      response_type: data.responseType,
      response_mode: data.manner?.mode,
      redirect_uri: 'redirectUriImplied' in data ? undefined : data.redirectUri,
      scope: data.scope.join(' '),
      resource: data.resources,
      nonce: PLACEHOLDER,
      code_challenge: pkce && PLACEHOLDER,
      code_challenge_method: pkce?.method,
    };
    const params = Parameters.from(request, this.config.limits);
    const { client, policy } = await this.begin('authorization', data.client, params);
    const rules = client.isRegistered
      ? undefined
      : ((await policy.read('unregisteredClientPolicy')).unregisteredClientPolicy ?? {});
    const redirect = await verifyRedirect(params, { client, policy, rules }, this.config.issuer);
    await checkProtection({ params, ...data.manner }, { client, policy }, this.keys);
    if (data.manner?.pushed && !(await this.config.policyFor({ endpoint: 'par', client, params }, NO_HOOKS)))
      throw refusal('par_off', 'This client may not push its requests.');
    await policy.manipulate('authorizationCodeClaimsSetManipulationStrategy', () => ({}));
    const checked = await checkRequest(params, redirect, { client, policy, rules });
    const { required } = await demandOf(checked);
    if (required && !required.includes(data.acr ?? ''))
      this.shorten(
        'step_up_needed',
        'Unless the login had earned more than the grant shows, the person would have had to step up.',
      );
    for (const flow of (await policy.read('postAuthenticationFlows')).postAuthenticationFlows) {
      if (flow === 'context-check') throw new NeedsHook('The flow context-check would decide.');
      if (!BUILT_IN_FLOWS.some((name) => name === flow)) await policy.consult(flow);
    }
    return checked.scope;
  }

  private async authorizeClient(event: CodeIssued | GrantOpened): Promise<readonly string[]> {
    this.step = 'client credentials';
    const turn = await this.callToken('client_credentials', event);
    pickResources(event.data.resources, turn.client.metadata.audience);
    return permittedScope(event.data.scope, turn);
  }

  private async redeem(event: Recorded<GrantEvent>, grant: Grant): Promise<void> {
    this.step = 'redemption';
    const { client, policy } = await this.callToken('authorization_code', event);
    const { code } = grant;
    if (!code) return;
    const options = await policy.read(...REDEMPTION_OPTIONS);
    const proof = { redirectUri: code.redirectUri, challenge: code.pkce?.challenge, jkt: code.jkt };
    accept(
      redeemCode({ ...attemptOf(event, client), ...proof, policy: options }, asOwnedBy(client, grant), code),
    );
  }

  private async refresh(event: Recorded<GrantEvent>, id: string, grant: Grant): Promise<void> {
    this.step = 'refresh';
    const token = this.tokens.get(id);
    if (!token) throw refusal('refresh_token_not_issued');
    const { client, policy } = await this.callToken('refresh_token', event);
    const options = await policy.read(...REFRESH_OPTIONS);
    const [outcome] = accept(
      refreshToken(
        { ...attemptOf(event, client), scope: token.scope, policy: options },
        asOwnedBy(client, grant),
        token,
      ),
    );
    if (outcome?.type === 'token.refreshed' && outcome.data.outcome === 'rotated')
      this.tokens.set(id, { ...token, usedAt: event.time });
  }

  private async exchange(event: Recorded<GrantEvent>): Promise<void> {
    this.step = 'exchange';
    await this.callToken(TOKEN_EXCHANGE, event);
  }

  private async issue({ data, time }: Recorded<TokenIssued>, grant: Grant): Promise<void> {
    if (!this.turn) return;
    const { token: id, kind } = data;
    const { client, policy } = this.turn;
    if (kind === 'access' && !data.jkt && (await requiresDpop(client, policy))) throw refusal('dpop_missing');
    if ((data.above?.length ?? 0) > this.config.limits.exchangeDepth) throw refusal('exchange_too_deep');
    if (data.above) exchangeTargets(data.audience, client.metadata.audience);
    const expiresAt = await this.expiryOf(kind, time, grant, this.turn);
    if (expiresAt === undefined)
      this.shorten('refresh_token_not_issued', 'No refresh token would have been issued.');
    else if (expiresAt < toInstant(data.expiresAt))
      this.shorten(
        `${kind}_token_shorter`,
        `The ${kind === 'id' ? 'ID' : kind} token would have expired sooner.`,
      );
    if (kind === 'refresh' && expiresAt !== undefined)
      this.tokens.set(id, {
        id,
        kind,
        parent: data.parent,
        scope: grant.scope,
        audience: [],
        issuedAt: time,
        expiresAt,
      });
  }

  private async expiryOf(
    kind: Token['kind'],
    now: number,
    grant: Grant,
    turn: Turn,
  ): Promise<number | undefined> {
    const { policy } = turn;
    if (kind === 'refresh') {
      const isOffered =
        earnsRefreshToken(grant) &&
        (await policy.read('refreshTokensEnabled')).refreshTokensEnabled &&
        (await mayUse('refresh_token', turn));
      return isOffered
        ? planRefreshToken(now, await policy.read('refreshTokenTimeout', 'refreshTokenChainLifetime'), grant)
            ?.expiresAt
        : undefined;
    }
    await policy.manipulate(
      kind === 'id' ? 'IDTokenManipulationStrategy' : 'accessTokenClaimsSetManipulationStrategy',
      () => ({}),
    );
    const option = kind === 'id' ? 'iDTokenLifetime' : 'accessTokenLifetime';
    return now + (await policy.read(option))[option];
  }

  private async callToken(
    type: GrantType,
    { data: { client: id = '', decidedBy } }: GrantEvent,
  ): Promise<Turn> {
    const turn = await this.begin('token', id, Parameters.parse('', this.config.limits));
    const method = turn.client.metadata.token_endpoint_auth_method;
    if (method !== ((await this.methodOf(id, decidedBy)) ?? method))
      throw refusal('auth_method_not_registered', `This client must use ${method}.`);
    await checkAuthMethod(turn.client, turn.policy);
    if (!(await mayUse(type, turn)))
      throw refusal('grant_type_not_allowed', `This client may not use the grant type ${type}.`);
    return turn;
  }

  private async begin(endpoint: Endpoint, id: string, params: Parameters): Promise<Turn> {
    const client = this.config.findClient(id);
    if (!client) throw refusal('client_unknown', 'The client_id is not registered.');
    const policy = await this.config.policyFor({ endpoint, client, params }, NO_HOOKS);
    if (!policy) throw refusal('profile_off', 'This client may not use this endpoint.');
    const { inboundInterceptorFlows, outboundInterceptorFlows } = await policy.read(
      'inboundInterceptorFlows',
      'outboundInterceptorFlows',
    );
    for (const interceptor of [...inboundInterceptorFlows, ...outboundInterceptorFlows])
      await policy.intercept(interceptor);
    return (this.turn = { client, policy });
  }

  private shorten(reason: string, description: string): void {
    this.shortenings.set(`${this.step} ${reason}`, { step: this.step, reason, description });
  }
}

function refusal(
  reason: string,
  description = DESCRIPTIONS[reason] ?? 'The grant would have been refused.',
): OAuthError {
  return new OAuthError('invalid_request', reason, description);
}

function accept(events: GrantEvent[]): GrantEvent[] {
  const reason = refusalIn(events);
  if (reason) throw refusal(reason);
  return events;
}

function attemptOf({ time, data }: Recorded, client: Client): Attempt {
  const retriesUnanswered = 'retriesUnanswered' in data ? data.retriesUnanswered : undefined;
  return {
    now: time,
    endpoint: 'token',
    presented: '',
    origin: undefined,
    retriesUnanswered,
    ...callerOf(client),
  };
}

/** The new config may have registered a client that had no registration. */
function asOwnedBy({ isRegistered }: Client, grant: Grant): Grant {
  return { ...grant, unverified: isRegistered ? undefined : true };
}
