import { readHandle, type Handle } from '#libs/event-log';
import { redeemCode, refreshToken, type GrantEvent } from '#libs/grants';
import { callerOf, challengeFor, isVerifier, OAuthError, readScope } from '#libs/oauth';
import type { ClientCall, Presented } from '#libs/oauth';
import type { RequestPolicy } from '#libs/policy';

export type Options = Pick<RequestPolicy, 'read'>;

/** A well-formed request to trade a code or a refresh token for tokens. */
export interface Redemption {
  readonly handle: Handle;
  /** Undefined for all that was granted. */
  readonly scope: readonly string[] | undefined;
  readonly decide: (presented: Presented, policy: Options) => Promise<GrantEvent[]>;
}

/** One description for every reason, so that a stolen code or token tells its holder nothing. */
export const INVALID_GRANT = 'The grant is invalid, expired or revoked, or does not match this request.';

/** What each decision takes from the policy. */
export const REDEMPTION_OPTIONS = ['forcePKCE', 'allowPKCEPlain', 'revocationLifetime'] as const;
export const REFRESH_OPTIONS = [
  'refreshTokensEnabled',
  'enforceRefreshTokenRotation',
  'refreshTokenGracePeriod',
  'refreshTokenChainLifetime',
  'revocationLifetime',
] as const;

export function invalidGrant(reason: string): OAuthError {
  return new OAuthError('invalid_grant', reason, INVALID_GRANT);
}

/** RFC 6749 §4.1.3. */
export function readCodeRedemption({ params, client, proof }: ClientCall): Redemption {
  const handle = readHandle(params.require('code'));
  if (handle?.kind !== 'code') throw invalidGrant('code_unknown');
  const verifier = params.get('code_verifier');
  if (verifier !== undefined && !isVerifier(verifier)) throw invalidGrant('pkce_verifier_malformed');
  const redirectUri = params.get('redirect_uri');
  const challenge = verifier && challengeFor(verifier);

  const decide = async ({ attempt, grant, code }: Presented, policy: Options): Promise<GrantEvent[]> => {
    if (!code) throw invalidGrant('code_unknown');
    const options = await policy.read(...REDEMPTION_OPTIONS);
    return redeemCode(
      { redirectUri, challenge, jkt: proof?.jkt, policy: options, ...callerOf(client), ...attempt },
      grant,
      code,
    );
  };
  return { handle, scope: undefined, decide };
}

/** RFC 6749 §6. */
export function readRefresh({ params, client, proof }: ClientCall): Redemption {
  const handle = readHandle(params.require('refresh_token'));
  if (handle?.kind !== 'refresh') throw invalidGrant('token_unknown');
  const scope = readScope(params);

  const decide = async ({ attempt, grant, token }: Presented, policy: Options): Promise<GrantEvent[]> => {
    if (!token) throw invalidGrant('token_unknown');
    const options = await policy.read(...REFRESH_OPTIONS);
    return refreshToken(
      { scope: scope ?? token.scope, jkt: proof?.jkt, policy: options, ...callerOf(client), ...attempt },
      grant,
      token,
    );
  };
  return { handle, scope, decide };
}
