import type { EventOf } from './event-shape.js';
import type {
  CodeRedeemed,
  GrantEvent,
  GrantRevoked,
  Recorded,
  TokenRefreshed,
  TokenRevoked,
} from './events.js';
import { partiesOf, type Grant } from './grant/grant.js';
import type { Token } from './grant/token.js';
import type { Consent } from './login/consent.js';
import type { ConsentWithdrawn, LoginEnded } from './login/login-events.js';
import type { Login } from './login/login.js';
import type { Instant } from './time.js';

/*
 * An asynchronous failover can lose commits that were answered. These decisions take such a lost event and the state that is
 * left, and give what ends again whatever the loss has revived. Each gives nothing the second time.
 */

export type Lost<Event extends Recorded['type']> = Extract<Recorded, { type: Event }> & {
  readonly writerHash: string;
};

/** The ids of lost events are given out again, and the config that decided one may be lost too, so neither is named. */
export function restated<Event extends EventOf<string, object>>(lost: Event & { writerHash: string }): Event {
  const data = { ...lost.data, decidedBy: undefined, recoveredFrom: lost.writerHash };
  return { type: lost.type, data } as Event;
}

type LostUse = Lost<'code.redeemed' | 'token.refreshed'>;

/** When the state has the code or token as spent. Undefined unless the lost event spent one that the grant still has. */
function findSpending(lost: LostUse, grant: Grant, token: Token | undefined): { at?: Instant } | undefined {
  if (grant.revocation) return undefined;
  if (lost.type === 'token.refreshed')
    return token && lost.data.outcome === 'rotated' ? { at: token.usedAt } : undefined;
  return grant.code?.id === lost.data.code && !lost.data.retriesUnanswered
    ? { at: grant.code.redeemedAt }
    : undefined;
}

/** The event must be appended with the time of the lost one, by which a second run knows it. */
export function recoverUse(lost: LostUse, grant: Grant, token: Token | undefined): GrantEvent[] {
  const spending = findSpending(lost, grant, token);
  return spending && spending.at === undefined ? [restated<CodeRedeemed | TokenRefreshed>(lost)] : [];
}

/** What was served before the failover and again after it may have given tokens to two parties. */
export function revokeIfUsedAgain(lost: LostUse, grant: Grant, token: Token | undefined): GrantEvent[] {
  const { at = lost.time } = findSpending(lost, grant, token) ?? {};
  if (at === lost.time) return [];
  const reason = lost.type === 'code.redeemed' ? 'code_reuse' : 'refresh_token_reuse';
  const { keepUntil } = lost.data;
  return [
    {
      type: 'grant.revoked',
      data: { reason, keepUntil, recoveredFrom: lost.writerHash, ...partiesOf(grant) },
    },
  ];
}

export function recoverRevocation(
  lost: Lost<'grant.revoked' | 'token.revoked'>,
  grant: Grant,
  token: Token | undefined,
): GrantEvent[] {
  if (grant.revocation) return [];
  // A token that fell with its grant or with another token falls again when that does.
  const isMeant = lost.type === 'grant.revoked' || (lost.data.keepUntil && token && !token.revocation);
  return isMeant ? [restated<GrantRevoked | TokenRevoked>(lost)] : [];
}

export function recoverLogout(lost: Lost<'login.ended'>, login: Login): LoginEnded[] {
  return login.ending ? [] : [restated<LoginEnded>(lost)];
}

/** A consent that was given again since is withdrawn too, and its person is asked once more. */
export function recoverWithdrawal(
  lost: Lost<'consent.withdrawn'>,
  consent: Consent | undefined,
): ConsentWithdrawn[] {
  return (consent?.withdrawal?.at ?? 0) >= lost.time ? [] : [restated<ConsentWithdrawn>(lost)];
}
