import { grantRevoked, keepUntil, refused } from './attempt.js';
import type { Attempt, GrantRefusal, RetentionPolicy } from './attempt.js';
import { owns } from './caller.js';
import type { GrantEvent } from '../events.js';
import { partiesOf, type Code, type Grant } from './grant.js';

export interface RedeemCode extends Attempt {
  readonly redirectUri: string | undefined;
  /** The S256 challenge that the request's verifier answers. */
  readonly challenge: string | undefined;
  /** Of the key that made the request's DPoP proof. */
  readonly jkt?: string;
  readonly policy: RetentionPolicy & { readonly forcePKCE: boolean; readonly allowPKCEPlain: boolean };
}

/** RFC 6749 §4.1.2: a code works once, and a second use ends all that came from it. */
export function redeemCode(command: RedeemCode, grant: Grant, code: Code): GrantEvent[] {
  const mismatch = findMismatch(command, grant, code);
  if (mismatch) return refused(mismatch, command, grant);
  const { origin, retriesUnanswered } = command;
  if (code.redeemedAt !== undefined && !retriesUnanswered) return reused(command, grant);

  const obstacle = findObstacle(command, grant, code);
  if (obstacle) return refused(obstacle, command, grant);

  const details = { code: code.id, keepUntil: keepUntil(command), origin, retriesUnanswered };
  return [{ type: 'code.redeemed', data: { ...details, ...partiesOf(grant) } }];
}

/**
 * A request that could never have redeemed the code revokes nothing. Otherwise anyone who saw a
 * code could log its user out.
 */
function findMismatch(command: RedeemCode, grant: Grant, code: Code): GrantRefusal | undefined {
  if (!owns(command, grant)) return 'client_mismatch';
  // RFC 6749 §4.1.3: it may be left out only if the authorization request left it out.
  const redirectUri = command.redirectUri ?? (code.redirectUriImplied && code.redirectUri);
  if (redirectUri !== code.redirectUri) return 'redirect_uri_mismatch';
  // RFC 9449 §10.
  if (code.jkt !== undefined && code.jkt !== command.jkt) return 'dpop_key_mismatch';
  return findPkceMismatch(command.challenge, code);
}

/** RFC 7636 §4.6; RFC 9700 §2.1.1 for the verifier that has no challenge. */
function findPkceMismatch(challenge: string | undefined, { pkce }: Code): GrantRefusal | undefined {
  if (challenge === pkce?.challenge) return undefined;
  if (!pkce) return 'pkce_verifier_unexpected';
  return challenge === undefined ? 'pkce_verifier_missing' : 'pkce_verifier_mismatch';
}

function findObstacle(
  { now, policy, standing }: RedeemCode,
  { revocation }: Grant,
  code: Code,
): GrantRefusal | undefined {
  if (revocation) return 'grant_revoked';
  if (code.expiresAt <= now) return 'code_expired';
  // RFC 9700 §2.1.1: without a secret, only the verifier shows that the code is the caller's.
  if ((policy.forcePKCE || standing !== 'authenticated') && !code.pkce) return 'pkce_required';
  if (!policy.allowPKCEPlain && code.pkce?.method === 'plain') return 'pkce_plain_not_allowed';
  return undefined;
}

/** A grant dies once. Further replays are refusals, which are recorded only up to a rate. */
function reused(command: RedeemCode, grant: Grant): GrantEvent[] {
  if (grant.revocation) return refused('code_reused', command, grant);
  const { presented: code, origin } = command;
  return [
    { type: 'code.reuse_detected', data: { code, origin, ...partiesOf(grant) } },
    grantRevoked({ reason: 'code_reuse' }, command, grant),
  ];
}
