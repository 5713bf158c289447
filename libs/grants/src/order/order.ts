import type { GrantEvent, OrderEvent, Recorded, RevocationTarget } from '../events.js';
import { partiesOf, revokedBecause, type Grant } from '../grant/grant.js';
import type { LoginEvent } from '../login/login-events.js';
import { endLogin, type Login } from '../login/login.js';
import { FOR_EVER, type Head } from '../stream.js';
import { toInstant, toTimestamp, type Duration, type Instant } from '../time.js';
import { tokenStatus, type Token } from '../grant/token.js';

/** An operator's order to revoke many grants. */
export interface Order extends Head {
  readonly target: RevocationTarget;
  /** What comes later is spared, however late the order is carried out. */
  readonly before: Instant;
  /** The id of the event that gave it. */
  readonly cause: string;
  readonly isDone: boolean;
}

export function evolveOrder(order: Order | undefined, event: Recorded<OrderEvent>): Order {
  if (event.type === 'revocation.ordered') {
    return {
      target: event.data.target,
      before: toInstant(event.data.before),
      cause: event.id,
      isDone: false,
      keepUntil: FOR_EVER,
    };
  }
  if (!order) throw new Error(`${event.stream} does not begin with revocation.ordered.`);
  return { ...order, isDone: true, keepUntil: event.time };
}

/** When an order is carried out, and how far a replica's clock may be off. */
export interface Moment {
  readonly now: Instant;
  readonly tolerance: Duration;
}

/** A time that has yet to come was written by a clock that is wrong, and so is no reason to spare anything. */
function precedes(time: Instant, { before }: Order, { now, tolerance }: Moment): boolean {
  return time < before || time > now + tolerance;
}

/** A person's grant counts from their login, so that a login which is about to be ended leaves none behind. */
export function revokeByOrder(order: Order, grant: Grant, moment: Moment): GrantEvent[] {
  const { target, cause } = order;
  const isMeant =
    'grant' in target ||
    ('client' in target
      ? grant.client === target.client && precedes(grant.openedAt, order, moment)
      : grant.person === target.person && precedes(grant.authenticatedAt, order, moment));
  return isMeant ? revokedBecause({ reason: 'operator', cause, at: moment.now }, grant) : [];
}

/** What a client has got by exchange lies in other clients' grants, which go on. */
export function revokeHeldByOrder(
  order: Order,
  grant: Grant,
  tokens: readonly Token[],
  moment: Moment,
): GrantEvent[] {
  const [{ target, cause }, { now }] = [order, moment];
  const isMeant = (token: Token): boolean =>
    'client' in target &&
    token.holder === target.client &&
    precedes(token.issuedAt, order, moment) &&
    tokenStatus(token, grant, now) === 'active';
  const details = { kind: 'access', reason: 'operator', keepUntil: toTimestamp(now) } as const;
  return tokens.filter(isMeant).map((token) => ({
    type: 'token.revoked',
    data: { token: token.id, ...details, ...partiesOf(grant, token) },
    causationId: cause,
  }));
}

/** Else single sign-on would hand out new grants at once. One that has run out ends too, so that its clients are told. */
export function endByOrder(order: Order, login: Login, moment: Moment): LoginEvent[] {
  const { target, cause } = order;
  const isMeant =
    'person' in target && login.person === target.person && precedes(login.authenticatedAt, order, moment);
  return isMeant
    ? endLogin({ reason: 'operator' }, login).map((event) => ({ causationId: cause, ...event }))
    : [];
}
