import { grantRevoked, keepUntil, refused } from './attempt.js';
import type { Attempt, GrantRefusal, RetentionPolicy } from './attempt.js';
import { owns } from './caller.js';
import type { GrantEvent, TokenRefreshed } from '../events.js';
import { partiesOf, type Grant } from './grant.js';
import type { Duration } from '../time.js';
import type { Token } from './token.js';

export interface RefreshToken extends Attempt {
  readonly scope: readonly string[];
  /** Of the key that made the request's DPoP proof. */
  readonly jkt?: string;
  readonly policy: RetentionPolicy & {
    readonly refreshTokensEnabled: boolean;
    readonly enforceRefreshTokenRotation: boolean;
    readonly refreshTokenGracePeriod: Duration;
    readonly refreshTokenChainLifetime: Duration;
  };
}

/** RFC 9700 §4.14.2: a rotated token that comes back has two holders, so the grant ends. */
export function refreshToken(command: RefreshToken, grant: Grant, token: Token): GrantEvent[] {
  if (!owns(command, grant)) return refused('client_mismatch', command, grant);
  // RFC 9449 §5. Without the key it is of no use to whoever has it, so that is no reason to end the grant.
  if (token.jkt !== undefined && token.jkt !== command.jkt)
    return refused('dpop_key_mismatch', command, grant);
  if (isReuse(command, token)) return reused(command, grant);

  const obstacle = findObstacle(command, grant, token);
  if (obstacle) return refused(obstacle, command, grant);

  const details = {
    outcome: outcomeOf(command, token),
    keepUntil: keepUntil(command),
    origin: command.origin,
    retriesUnanswered: command.retriesUnanswered,
  };
  return [{ type: 'token.refreshed', data: { token: token.id, ...details, ...partiesOf(grant) } }];
}

/** The grace period runs from the first use. Another replica's clock may put that use in our future. */
function isReuse({ now, policy, retriesUnanswered }: RefreshToken, { usedAt }: Token): boolean {
  return (
    usedAt !== undefined && !retriesUnanswered && Math.max(now - usedAt, 0) >= policy.refreshTokenGracePeriod
  );
}

function findObstacle(command: RefreshToken, grant: Grant, token: Token): GrantRefusal | undefined {
  const { now, policy, scope } = command;
  if (grant.revocation) return 'grant_revoked';
  if (token.revocation) return 'token_revoked';
  if (!policy.refreshTokensEnabled) return 'refresh_tokens_off';
  if (grant.authenticatedAt + policy.refreshTokenChainLifetime <= now) return 'chain_expired';
  // A retry repeats a use that was in time.
  if (token.expiresAt <= now && token.usedAt === undefined) return 'token_expired';
  // RFC 6749 §6: a refresh may narrow the scope, never widen it.
  if (!scope.every((value) => token.scope.includes(value))) return 'scope_widened';
  return undefined;
}

function outcomeOf({ policy, standing }: RefreshToken, token: Token): TokenRefreshed['data']['outcome'] {
  if (token.usedAt !== undefined) return 'retried';
  // RFC 9700 §2.2.2: a public client's tokens always rotate, since nothing else would show their theft.
  return policy.enforceRefreshTokenRotation || standing !== 'authenticated' ? 'rotated' : 'kept';
}

function reused(command: RefreshToken, grant: Grant): GrantEvent[] {
  if (grant.revocation) return refused('token_reused', command, grant);
  const { presented: token, origin } = command;
  return [
    { type: 'token.reuse_detected', data: { token, origin, ...partiesOf(grant) } },
    grantRevoked({ reason: 'refresh_token_reuse' }, command, grant),
  ];
}
