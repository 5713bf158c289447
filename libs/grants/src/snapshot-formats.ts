import type { Grant } from './grant/grant.js';
import type { Token } from './grant/token.js';
import type { Acceptance, Consent } from './login/consent.js';
import type { Login } from './login/login.js';
import type { Participant } from './login/participant.js';
import type { Order } from './order/order.js';
import type { Receiver } from './signals/receiver.js';
import type { Signal } from './signals/signal.js';
import type { Head, SnapshotFormat } from './stream.js';

/*
 * Format 1 of the snapshots: the fields of the JSON that `heads` and `head_entries` store. Released replicas read and
 * write these names, so none may change. A renamed `revocation` or `ending` would read as "not revoked".
 *
 * Format 1 has no version field. A later format must add `format: 2`, which this release refuses as it does any field
 * that is not listed here.
 */

/** The compiler keeps each list equal to its type, so a field cannot be renamed or added without a look at this file. */
type FieldsOf<State> = {
  readonly [Field in keyof State]-?: undefined extends State[Field] ? 'optional' : 'required';
};

const HEAD: FieldsOf<Head> = {
  keepUntil: 'required',
  client: 'optional',
  person: 'optional',
  login: 'optional',
};

const GRANT: FieldsOf<Grant> = {
  ...HEAD,
  client: 'required',
  unverified: 'optional',
  identity: 'optional',
  acr: 'optional',
  amr: 'optional',
  sid: 'optional',
  consent: 'optional',
  authenticatedAt: 'required',
  openedAt: 'required',
  scope: 'required',
  resources: 'required',
  code: 'optional',
  idTokenAudience: 'optional',
  reach: 'optional',
  hasExchanges: 'optional',
  revocation: 'optional',
};

const TOKEN: FieldsOf<Omit<Token, 'inherited'>> = {
  id: 'required',
  alias: 'optional',
  kind: 'required',
  parent: 'required',
  scope: 'required',
  audience: 'required',
  issuedAt: 'required',
  expiresAt: 'required',
  claims: 'optional',
  jkt: 'optional',
  holder: 'optional',
  above: 'optional',
  actors: 'optional',
  isExchanged: 'optional',
  usedAt: 'optional',
  revocation: 'optional',
};

const LOGIN: FieldsOf<Login> = {
  ...HEAD,
  person: 'required',
  identity: 'required',
  origin: 'optional',
  cookie: 'required',
  formerCookies: 'required',
  methods: 'required',
  acrs: 'required',
  amr: 'required',
  cause: 'required',
  authenticatedAt: 'required',
  isUndated: 'optional',
  expiresAt: 'required',
  idleAt: 'required',
  untold: 'required',
  ending: 'optional',
};

const PARTICIPANT: FieldsOf<Participant> = {
  sid: 'required',
  client: 'required',
  claims: 'required',
  attempts: 'required',
  dueAt: 'optional',
};

const CONSENT: FieldsOf<Consent> = {
  ...HEAD,
  person: 'required',
  client: 'required',
  unverified: 'optional',
  since: 'optional',
  scope: 'required',
  released: 'required',
  withdrawal: 'optional',
};

const TERMS: FieldsOf<Acceptance> = { ...HEAD, terms: 'required' };

const RECEIVER: FieldsOf<Receiver> = { ...HEAD, client: 'required', feed: 'optional' };

const SIGNAL: FieldsOf<Signal> = {
  ...HEAD,
  client: 'required',
  message: 'required',
  cause: 'required',
  queuedAt: 'required',
  attempts: 'required',
  dueAt: 'optional',
};

const ORDER: FieldsOf<Order> = {
  ...HEAD,
  target: 'required',
  before: 'required',
  cause: 'required',
  isDone: 'required',
};

export const SNAPSHOT_FORMATS = {
  grant: { head: GRANT, entry: TOKEN },
  login: { head: LOGIN, entry: PARTICIPANT },
  consent: { head: CONSENT },
  terms: { head: TERMS },
  receiver: { head: RECEIVER },
  signal: { head: SIGNAL },
  order: { head: ORDER },
  notice: { head: HEAD },
} satisfies Record<string, SnapshotFormat>;
