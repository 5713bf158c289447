import type { Ciphertext, EventOf, Origin, Parties } from './event-shape.js';
import type { ConsentEvent, LoginEvent, LoginFailed, TermsAccepted } from './login/login-events.js';
import type { ReceiverEvent, SignalEvent } from './signals/signal-events.js';
import type { Instant, Timestamp } from './time.js';

export type TokenKind = 'access' | 'refresh' | 'id';

export type RevocationReason =
  'code_reuse' | 'refresh_token_reuse' | 'client_request' | 'operator' | 'logout' | 'consent_withdrawn';

export interface Pkce {
  readonly method: 'S256' | 'plain';
  /** Always the S256 form, because a plain challenge is the secret verifier itself. */
  readonly challenge: string;
}

/** The least time until which what was spent or revoked stays at hand. */
interface Retention {
  keepUntil: Timestamp;
}

interface Opening extends Parties, Origin {
  scope: readonly string[];
  /** The audiences that the request named, if any. */
  resources: readonly string[];
}

/** What a grant has if a person gave it. */
interface Authorization {
  /** The client had no registration. */
  unverified: true | undefined;
  login: string;
  authenticatedAt: Timestamp;
  acr: string;
  amr: readonly string[];
  sid: string;
  consent: ConsentBasis | undefined;
  identity: Ciphertext;
  responseType: string;
  redirectUri: string;
  manner: Manner;
}

/** The consent that a grant rests on, if it was asked for. */
export interface ConsentBasis {
  /** Of the consent's stream. */
  readonly version: number;
  /** The claims that were allowed, if these govern the grant rather than the person's current consent. */
  readonly released?: readonly string[];
}

/** How an authorization request came and was answered, so that another policy can be tried on it. */
export interface Manner {
  readonly mode: string;
  readonly pushed?: true;
  readonly object?: {
    readonly alg: string;
    readonly encryption?: { readonly alg: string; readonly enc: string; readonly kid: string };
  };
}

export type CodeIssued = EventOf<
  'code.issued',
  Opening &
    Authorization & {
      code: string;
      expiresAt: Timestamp;
      pkce?: Pkce;
      jkt?: string;
      redirectUriImplied?: true;
    }
>;

/** Begins a grant that has no code. */
export type GrantOpened = EventOf<
  'grant.opened',
  Opening & Partial<Authorization> & { grantType: 'implicit' | 'client_credentials' }
>;

interface Retry {
  /** The use before this one was committed, but its request got 503 and no tokens. */
  retriesUnanswered?: true;
}

export type CodeRedeemed = EventOf<'code.redeemed', Parties & Origin & Retention & Retry & { code: string }>;

export type CodeReuseDetected = EventOf<'code.reuse_detected', Parties & Origin & { code: string }>;

/** Who acts for a token's subject (RFC 8693 §4.1). Its `sub` is in `claims`. */
export type Delegate = Parties & { readonly claims: Ciphertext };

/** Here `client` is the one that gets the token, which after an exchange is not the grant's. */
export type TokenIssued = EventOf<
  'token.issued',
  Parties & {
    token: string;
    /** For a JWT access token, the hash of its `jti`. */
    alias?: string;
    kind: TokenKind;
    parent: string | null;
    scope: readonly string[];
    audience: readonly string[];
    expiresAt: Timestamp;
    claims?: Ciphertext;
    /** The thumbprint of the DPoP key that it is bound to. */
    jkt?: string;
    /** For an exchanged token, the access tokens that it came from, down to its parent. */
    above?: readonly string[];
    /** The current actor comes first. */
    actors?: readonly Delegate[];
  }
>;

/** `client` traded this token for another. `actor` is the token of whoever acts in that one. */
export type TokenExchanged = EventOf<'token.exchanged', Parties & Origin & { token: string; actor?: string }>;

export type TokenRefreshed = EventOf<
  'token.refreshed',
  Parties &
    Origin &
    Retention &
    Retry & {
      token: string;
      /** `rotated` spends the token, `retried` is a further use that is no reuse, `kept` leaves it active. */
      outcome: 'rotated' | 'retried' | 'kept';
    }
>;

export type TokenReuseDetected = EventOf<'token.reuse_detected', Parties & Origin & { token: string }>;

/** Present when a client asked for the revocation, which may be an audience of the token. */
type Requester = Partial<Origin & { requestedBy: string }>;

/** It has `keepUntil` if it was revoked alone, and `endedAt` if it fell earlier with a token above it. */
export type TokenRevoked = EventOf<
  'token.revoked',
  Parties &
    Requester &
    Partial<Retention> & { token: string; kind: TokenKind; reason: RevocationReason; endedAt?: Timestamp }
>;

export type GrantRevoked = EventOf<
  'grant.revoked',
  Parties & Requester & Retention & { reason: RevocationReason; presented?: string }
>;

/** Here `client` is the caller, and is absent if it failed to authenticate. */
export type RequestRefused = EventOf<
  'request.refused',
  Partial<Parties & Origin> & {
    endpoint: 'authorization' | 'par' | 'token' | 'revocation';
    reason: string;
    presented?: string;
  }
>;

/** A process began to serve under a configuration, which is the attachment with this digest. */
export type ConfigLoaded = EventOf<'config.loaded', { config: string; apps: readonly string[] }>;

export type KeyRotated = EventOf<
  'key.rotated',
  {
    reason: 'schedule' | 'operator' | 'compromise';
    keys: readonly { purpose: string; kid: string }[];
    activeFrom: Timestamp;
  }
>;

/** A value of GRANTLOG_SECRET became valid, or all but one ceased to be. */
export type SecretChanged = EventOf<'secret.changed', { change: 'added' | 'dropped' }>;

export type RevocationTarget =
  { readonly person: string } | { readonly client: string } | { readonly grant: string };

/** `reason` is the operator's own text. */
export type RevocationOrdered = EventOf<
  'revocation.ordered',
  { target: RevocationTarget; reason: string; before: Timestamp }
>;

export type RevocationCompleted = EventOf<'revocation.completed', object>;

/** Who did something to the history itself. */
export interface Actor {
  readonly via: 'command' | 'console' | 'api';
  readonly client?: string;
  /** Absent, as is `identity`, when a client acts for itself. */
  readonly person?: string;
  readonly identity?: Ciphertext;
  readonly origin?: Ciphertext;
}

/** A part of the history. What is absent does not narrow it. */
export interface Selection {
  readonly since?: Timestamp;
  readonly until?: Timestamp;
  readonly types?: readonly EventType[];
  readonly client?: string;
  readonly person?: string;
  readonly grant?: string;
  /** The moment that a list of access is about. */
  readonly at?: Timestamp;
}

export type HistoryExported = EventOf<
  'history.exported',
  { by: Actor; format: 'jsonl' | 'csv' | 'bundle' | 'json'; selection: Selection; after: number }
>;

/** `lookup` is a search by name, which shows whose a reference is. */
export type HistoryRevealed = EventOf<
  'history.revealed',
  {
    by: Actor;
    view: 'events' | 'grants' | 'access' | 'lineage' | 'overview' | 'lookup';
    selection: Selection;
  }
>;

export type HistoryArchived = EventOf<
  'history.archived',
  { by: Actor; first: number; last: number; before: Timestamp; file: string; digest: string }
>;

export type SubjectErased = EventOf<'subject.erased', { by: Actor; person: string }>;

export type GrantEvent =
  | CodeIssued
  | GrantOpened
  | CodeRedeemed
  | CodeReuseDetected
  | TokenIssued
  | TokenRefreshed
  | TokenExchanged
  | TokenReuseDetected
  | TokenRevoked
  | GrantRevoked
  | RequestRefused;

export type OrderEvent = RevocationOrdered | RevocationCompleted;

export type NoticeEvent =
  RequestRefused | LoginFailed | ConfigLoaded | KeyRotated | SecretChanged | ReviewEvent;
export type ReviewEvent = HistoryExported | HistoryRevealed | HistoryArchived | SubjectErased;

export type DomainEvent =
  | GrantEvent
  | LoginEvent
  | ConsentEvent
  | TermsAccepted
  | ReceiverEvent
  | SignalEvent
  | OrderEvent
  | NoticeEvent;

export type EventType = DomainEvent['type'];

/** An event that has its place in a stream. */
export type Recorded<Event extends DomainEvent = DomainEvent> = Event & {
  readonly id: string;
  readonly stream: string;
  /** Gapless from 1 within the stream. */
  readonly version: number;
  readonly time: Instant;
  /** The W3C `traceparent` of what wrote it, if that was traced. */
  readonly trace?: string;
};
