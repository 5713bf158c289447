export { isReuseIn, refusalIn, type Attempt } from './grant/attempt.js';
export { concerns, owns, type Caller } from './grant/caller.js';
export { covers, revokeByWithdrawal, type Consent, type Disclosure } from './login/consent.js';
export { attribute } from './decided-by.js';
export type { DeliveryFailure, DeliveryFault } from './delivery.js';
export type { Ciphertext, DecidedBy } from './event-shape.js';
export type * from './events.js';
export { exchangeToken, inherit, withinParent } from './grant/exchange-token.js';
export { grantOpenedBy, partiesOf, type Code, type Grant, type Revocation } from './grant/grant.js';
export { earnsRefreshToken, planRefreshToken, tokenIssued } from './grant/issue-tokens.js';
export type { IssuedToken, PlannedToken } from './grant/issue-tokens.js';
export {
  descendantsIn,
  eventsUntil,
  FateTracker,
  fatesAt,
  tokensNeededBy,
  traceLineage,
} from './grant/lineage.js';
export type { Descendant, Fate, Fates, Lineage } from './grant/lineage.js';
export type * from './login/login-events.js';
export {
  ageOf,
  endLogin,
  extendLogin,
  isHeldBy,
  isInForce,
  LOGIN_LEASE_MS,
  revokeByLogout,
  type Login,
} from './login/login.js';
export { authorize, authorizeClient } from './grant/open-grant.js';
export { endByOrder, revokeByOrder, revokeHeldByOrder, type Moment, type Order } from './order/order.js';
export { recordDelivery, type Participant } from './login/participant.js';
export type { Feed } from './signals/receiver.js';
export {
  recoverLogout,
  recoverRevocation,
  recoverUse,
  recoverWithdrawal,
  restated,
  revokeIfUsedAgain,
  type Lost,
} from './recovery.js';
export { redeemCode } from './grant/redeem-code.js';
export { refreshToken } from './grant/refresh-token.js';
export { revokeDerived } from './grant/revoke-derived.js';
export { revokeToken } from './grant/revoke-token.js';
export type * from './signals/signal-events.js';
export {
  concernedBy,
  concernedByToken,
  findLapse,
  settleSignal,
  SIGNAL_LIFETIME_MS,
  type Signal,
} from './signals/signal.js';
export {
  CONSENT,
  GRANT,
  isGrantEvent,
  isReceiverEvent,
  kindOf,
  LOGIN,
  NOTICE,
  ORDER,
  RECEIVER,
  SIGNAL,
  TERMS,
} from './stream-kinds.js';
export { fold, record, type Fields, type Head, type StreamKind, type StreamState } from './stream.js';
export { toInstant, toSeconds, toTimestamp, type Duration, type Instant, type Timestamp } from './time.js';
export { tokenChangedBy, tokenStatus, type Token } from './grant/token.js';
export { currentDataVersion, EVENT_TYPES, upcast } from './upcast.js';
