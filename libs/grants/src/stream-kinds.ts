import { evolveAcceptance, evolveConsent, type Acceptance, type Consent } from './login/consent.js';
import type { GrantEvent, NoticeEvent, OrderEvent, Recorded } from './events.js';
import { evolveGrant, type Grant } from './grant/grant.js';
import type { ConsentEvent, LoginEvent, TermsAccepted } from './login/login-events.js';
import { evolveLogin, type Login } from './login/login.js';
import { evolveOrder, type Order } from './order/order.js';
import { evolveParticipant, participantChangedBy, type Participant } from './login/participant.js';
import { evolveReceiver, type Receiver } from './signals/receiver.js';
import type { ReceiverEvent, SignalEvent } from './signals/signal-events.js';
import { evolveSignal, type Signal } from './signals/signal.js';
import { SNAPSHOT_FORMATS } from './snapshot-formats.js';
import type { Head, StreamKind } from './stream.js';
import { evolveToken, tokenChangedBy, type Token } from './grant/token.js';

/** One authorization and everything derived from it. */
export const GRANT: StreamKind<Grant, GrantEvent, Token> = {
  name: 'grant',
  format: SNAPSHOT_FORMATS.grant,
  evolve: evolveGrant,
  entries: { keyOf: tokenChangedBy, evolve: evolveToken },
};

/** One person's sign-in in one browser, and the clients' sessions that rest on it. */
export const LOGIN: StreamKind<Login, LoginEvent, Participant> = {
  name: 'login',
  format: SNAPSHOT_FORMATS.login,
  evolve: evolveLogin,
  cascades: ({ type }) => type === 'login.ended',
  entries: { keyOf: participantChangedBy, evolve: evolveParticipant },
};

/** One person and one client. */
export const CONSENT: StreamKind<Consent, ConsentEvent> = {
  name: 'consent',
  format: SNAPSHOT_FORMATS.consent,
  evolve: evolveConsent,
  cascades: ({ type }) => type === 'consent.withdrawn',
};

/** One person and the terms of use. */
export const TERMS: StreamKind<Acceptance, TermsAccepted> = {
  name: 'terms',
  format: SNAPSHOT_FORMATS.terms,
  evolve: evolveAcceptance,
};

/** One client's subscription to Shared Signals. */
export const RECEIVER: StreamKind<Receiver, ReceiverEvent> = {
  name: 'receiver',
  format: SNAPSHOT_FORMATS.receiver,
  evolve: evolveReceiver,
};

/** One security event for one receiver. */
export const SIGNAL: StreamKind<Signal, SignalEvent> = {
  name: 'signal',
  format: SNAPSHOT_FORMATS.signal,
  evolve: evolveSignal,
};

/** One bulk revocation. */
export const ORDER: StreamKind<Order, OrderEvent> = {
  name: 'order',
  format: SNAPSHOT_FORMATS.order,
  evolve: evolveOrder,
};

/** A single event that belongs to no grant or login, and that no decision reads. */
export const NOTICE: StreamKind<Head, NoticeEvent> = {
  name: 'notice',
  format: SNAPSHOT_FORMATS.notice,
  evolve: (_head, event) => ({ keepUntil: event.time }),
};

const KINDS: readonly StreamKind[] = [GRANT, LOGIN, CONSENT, TERMS, RECEIVER, SIGNAL, ORDER, NOTICE];

export function kindOf(stream: string): StreamKind | undefined {
  return KINDS.find((kind) => stream.startsWith(`${kind.name}-`));
}

export function isGrantEvent(event: Recorded): event is Recorded<GrantEvent> {
  return kindOf(event.stream) === GRANT;
}

export function isReceiverEvent(event: Recorded): event is Recorded<ReceiverEvent> {
  return kindOf(event.stream) === RECEIVER;
}
