import * as oidc from 'openid-client';
import { toSeconds, type Duration, type Instant } from '#libs/grants';
import { Template } from '#libs/http';
import { challengeFor, type ShortLived } from '#libs/oauth';
import { codeOf, logger, RateWindow, UnavailableError } from '#libs/platform';
import type { Claims, Config, Upstream } from '#libs/policy';
import { PROGRESS_MS, type Answer } from '../../journey/journey.js';
import type { Detour, View } from '../../journey/step.js';
import type { Failed, FirstFlow, Identified, Occasion } from './flow.js';
import { accountFrom, earnedFrom, UnusableClaimsError } from './upstream-claims.js';

/** What a callback is held to. */
interface Memo {
  readonly verifier: string;
  readonly nonce: string;
  readonly sentAt: Instant;
  readonly maxAge?: Duration;
}

const METADATA_MS = 300_000;

/** `auth_time` and `iat` are whole seconds. */
const ROUNDING_MS = 2000;

const LOGGED_FAULTS = new RateWindow<string>(6);

const FORM = new Template<View & { step: string; provider: string }>(`<%~ it.form(it.step) %>
<button type="submit" class="second"><%= it.say.text('signInWith', { provider: it.provider }) %></button>
</form>`);

/** Another OpenID Provider, by the code flow with PKCE. */
export class UpstreamFlow implements FirstFlow {
  readonly name: string;
  readonly acrs: readonly string[];
  readonly isUpstream = true;
  readonly provesPresence: boolean;
  private readonly redirectUri: string;
  private discovered: { readonly until: number; readonly client: Promise<oidc.Configuration> } | undefined;

  constructor(
    private readonly upstream: Upstream,
    private readonly config: Config,
    private readonly shortLived: ShortLived,
  ) {
    this.name = `upstream-${upstream.name}`;
    this.acrs = [...Object.values(upstream.acr), upstream.defaultAcr];
    this.provesPresence = upstream.supportsForceAuthn;
    this.redirectUri = config.issuer.url(`login/${this.name}/callback`);
  }

  show(view: View): string {
    return FORM.render({ step: this.name, provider: this.upstream.label ?? this.upstream.name, ...view });
  }

  async attempt(answer: Answer | undefined, occasion: Occasion): Promise<Identified | Failed | Detour> {
    try {
      const client = await this.discover();
      return answer?.memo ? await this.finish(client, answer) : this.start(client, occasion);
    } catch (error) {
      if (error instanceof UnavailableError) throw error;
      return this.failureOf(error, answer?.memo !== undefined);
    }
  }

  private discover(): Promise<oidc.Configuration> {
    if (this.discovered && performance.now() < this.discovered.until) return this.discovered.client;
    const {
      issuer,
      client_id: id,
      client_secret: secret,
      token_endpoint_auth_method: method,
    } = this.upstream;
    const { clockTolerance, fetchTimeout } = this.config.limits;
    const url = new URL(issuer);
    // eslint-disable-next-line @typescript-eslint/no-deprecated -- The config allows http on loopback only.
    const execute = url.protocol === 'http:' ? [oidc.allowInsecureRequests] : [];
    const client = oidc.discovery(
      url,
      id,
      { [oidc.clockTolerance]: toSeconds(clockTolerance) },
      (method === 'client_secret_post' ? oidc.ClientSecretPost : oidc.ClientSecretBasic)(secret),
      { execute: [...execute, oidc.enableNonRepudiationChecks], timeout: Math.ceil(fetchTimeout / 1000) },
    );
    this.discovered = { until: performance.now() + METADATA_MS, client };
    // A failure is remembered for a moment, so that visitors cannot aim our requests at the provider.
    client.catch(() => (this.discovered = { until: performance.now() + 1000, client }));
    return client;
  }

  private start(client: oidc.Configuration, { wanted, maxAge, loginHint, uiLocales }: Occasion): Detour {
    const memo: Memo = {
      verifier: oidc.randomPKCECodeVerifier(),
      nonce: oidc.randomNonce(),
      sentAt: Date.now(),
      maxAge: Number.isFinite(maxAge) ? maxAge : undefined,
    };
    const mapped = Object.entries(this.upstream.acr);
    const theirs = wanted.flatMap((acr) => mapped.filter(([, ours]) => ours === acr).map(([value]) => value));
    const params = Object.entries({
      redirect_uri: this.redirectUri,
      scope: [...new Set(['openid', ...this.upstream.scope])].join(' '),
      nonce: memo.nonce,
      code_challenge: challengeFor(memo.verifier),
      code_challenge_method: 'S256',
      acr_values: [...new Set(theirs)].join(' '),
      prompt: maxAge === 0 && 'login',
      max_age: memo.maxAge !== undefined && String(toSeconds(maxAge)),
      login_hint: loginHint,
      ui_locales: uiLocales,
    }).filter((entry): entry is [string, string] => Boolean(entry[1]));
    const url = (state: string): URL =>
      oidc.buildAuthorizationUrl(client, new URLSearchParams([...params, ['state', state]]));
    return { next: 'upstream', step: this.name, memo, url };
  }

  private async finish(client: oidc.Configuration, { form, memo }: Answer): Promise<Identified> {
    const { verifier, nonce, sentAt, maxAge = Infinity } = memo as Memo;
    if (sentAt + PROGRESS_MS <= Date.now()) throw new UnusableClaimsError('callback_too_late');
    const tokens = await oidc.authorizationCodeGrant(client, new URL(`${this.redirectUri}?${form.encoded}`), {
      pkceCodeVerifier: verifier,
      expectedNonce: nonce,
      // The state is the ticket, which has opened with this browser's cookie.
      expectedState: form.get('state'),
    });
    const idToken = tokens.claims();
    if (!idToken) throw new UnusableClaimsError('id_token_missing');

    // By the provider's own clock, so that no skew can pass an old login off as new.
    const { iat, auth_time: authTime, sub } = idToken;
    const age = authTime === undefined ? Infinity : Math.max(iat - authTime, 0) * 1000;
    if (age > maxAge + (Date.now() - sentAt) + ROUNDING_MS) throw new UnusableClaimsError('login_too_old');

    // Else the provider's single sign-on could answer the same request again, and pass for a new login.
    if (!(await this.shortLived.add(`upstream ${nonce}`, sentAt + PROGRESS_MS)))
      throw new UnusableClaimsError('request_answered');

    const userInfo: Claims = client.serverMetadata().userinfo_endpoint
      ? await oidc.fetchUserInfo(client, tokens.access_token, sub)
      : {};
    const account = accountFrom({ ...userInfo, ...idToken }, this.upstream);
    return {
      account,
      upstream: { name: this.upstream.name, attributes: account.attributes },
      earned: { method: this.name, ...earnedFrom(idToken, this.upstream) },
      authenticatedAgo: authTime === undefined ? null : age,
      age: maxAge,
    };
  }

  /** A provider's own words may be about a person, so only the kind of fault is logged. */
  private failureOf(error: unknown, isCallback: boolean): Failed {
    const alert = { text: 'upstreamFailed' } as const;
    if (error instanceof oidc.AuthorizationResponseError && error.error === 'access_denied')
      return { alert, reason: 'cancelled' };

    const fault = codeOf(error) ?? codeOf((error as Error).cause) ?? (error as Error).name;
    if (LOGGED_FAULTS.admit(this.name))
      logger.warn({ upstream: this.upstream.name, fault }, 'A login at an upstream provider failed.');
    const isDown = !isCallback || error instanceof TypeError || /TIMEOUT|IS_NOT_(CONFORM|JSON)/.test(fault);
    if (isDown) return { alert: { text: 'upstreamUnavailable', status: 503 }, reason: 'unavailable' };
    return { alert, reason: 'upstream_refused' };
  }
}
