import type { Caller } from './caller.js';
import type { Ciphertext } from '../event-shape.js';
import type { GrantEvent, GrantRevoked, RequestRefused } from '../events.js';
import { partiesOf, type Grant } from './grant.js';
import { toTimestamp, type Duration, type Instant, type Timestamp } from '../time.js';

/** What every command knows of the request that presents a code or token. */
export interface Attempt extends Caller {
  readonly now: Instant;
  readonly endpoint: RequestRefused['data']['endpoint'];

  /** The hash of what was presented. */
  readonly presented: string;
  readonly origin: Ciphertext | undefined;
  /** The request that spent it is known to have got no tokens, so this is a retry and no reuse. */
  readonly retriesUnanswered?: true;
}

export interface RetentionPolicy {
  readonly revocationLifetime: Duration;
}

export type GrantRefusal =
  | 'client_mismatch'
  | 'audience_mismatch'
  | 'dpop_key_mismatch'
  | 'token_kind_wrong'
  | 'exchange_too_deep'
  | 'redirect_uri_mismatch'
  | 'pkce_verifier_missing'
  | 'pkce_verifier_mismatch'
  | 'pkce_verifier_unexpected'
  | 'pkce_required'
  | 'pkce_plain_not_allowed'
  | 'code_expired'
  | 'code_reused'
  | 'token_expired'
  | 'token_reused'
  | 'token_revoked'
  | 'grant_revoked'
  | 'refresh_tokens_off'
  | 'chain_expired'
  | 'scope_widened';

export function refused(reason: GrantRefusal, attempt: Attempt, grant: Grant): GrantEvent[] {
  const { endpoint, client, presented, origin } = attempt;
  return [
    { type: 'request.refused', data: { client, person: grant.person, endpoint, reason, presented, origin } },
  ];
}

export function keepUntil(command: Attempt & { policy: RetentionPolicy }): Timestamp {
  return toTimestamp(command.now + command.policy.revocationLifetime);
}

export function grantRevoked(
  details: Pick<GrantRevoked['data'], 'reason' | 'requestedBy' | 'origin'>,
  command: Attempt & { policy: RetentionPolicy },
  grant: Grant,
): GrantRevoked {
  const data = {
    presented: command.presented,
    keepUntil: keepUntil(command),
    ...details,
    ...partiesOf(grant),
  };
  return { type: 'grant.revoked', data };
}

export function isReuseIn([first]: readonly GrantEvent[]): boolean {
  return first?.type === 'code.reuse_detected' || first?.type === 'token.reuse_detected';
}

/** Why a decision turned its request down, or undefined if it was granted. */
export function refusalIn(events: readonly GrantEvent[]): string | undefined {
  const [first] = events;
  if (first?.type === 'request.refused') return first.data.reason;
  if (first?.type === 'code.reuse_detected') return 'code_reused';
  if (first?.type === 'token.reuse_detected') return 'token_reused';
  return undefined;
}
