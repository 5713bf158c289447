import { Duration } from 'luxon';
import { toInstant } from '#libs/grants';
import type { Actor, Recorded, RevocationReason, RevocationTarget, Selection, TokenKind } from '#libs/grants';
import { loginSentenceOf } from './login-sentences.js';
import type { Personal } from './reveal.js';
import { signalSentenceOf } from './signal-sentences.js';

export const REVOCATION_REASONS: Record<RevocationReason, string> = {
  code_reuse: 'the code was reused',
  refresh_token_reuse: 'a refresh token was reused',
  client_request: 'a client asked for it',
  operator: 'an operator ordered it',
  logout: 'its login ended',
  consent_withdrawn: 'the person withdrew their consent',
};

const KINDS: Record<TokenKind, string> = { access: 'Access token', refresh: 'Refresh token', id: 'ID token' };

const REFRESHES = {
  rotated: 'used up',
  retried: 'retried, within the grace period,',
  kept: 'used, and kept,',
};

const UNANSWERED = ' again, after a request that had got no tokens';

const VIEWS = {
  events: 'events',
  grants: 'a list of grants',
  access: 'a list of access',
  lineage: 'a grant',
  overview: 'the overview',
};

/** An event in plain words. A person has a name only if `personal` gives one. */
export function sentenceOf(event: Recorded, personal: Personal = {}): string {
  const sentence = describe(event, personal);
  return event.data.recoveredFrom
    ? `${sentence} This was recorded again after the database had lost it.`
    : sentence;
}

function describe(event: Recorded, personal: Personal): string {
  const who = (ref: string | undefined): string => nameOf(ref, personal);
  const actor = (by: Actor): string => actorOf(by, personal.by);
  const { type, data } = event;
  switch (type) {
    case 'login.succeeded':
    case 'login.stepped_up':
    case 'login.extended':
    case 'login.joined':
    case 'login.failed':
    case 'login.ended':
    case 'logout.delivered':
    case 'logout.failed':
    case 'consent.granted':
    case 'consent.withdrawn':
    case 'terms.accepted':
      return loginSentenceOf(event, who(data.person));
    case 'receiver.configured':
    case 'receiver.status_changed':
    case 'receiver.removed':
    case 'signal.queued':
    case 'signal.delivered':
    case 'signal.failed':
      return signalSentenceOf(event);
    case 'code.issued':
      return `${who(data.person)} authorized ${data.client}${forScope(data.scope)}. Code ${short(data.code)} was issued.`;
    case 'grant.opened':
      return data.person
        ? `${who(data.person)} authorized ${data.client}${forScope(data.scope)}, with no code.`
        : `${data.client} asked for a token on its own behalf${forScope(data.scope)}.`;
    case 'code.redeemed':
      return `${data.client} redeemed the code${data.retriesUnanswered ? UNANSWERED : ''}.`;
    case 'code.reuse_detected':
      return `${data.client} presented the code a second time.`;
    case 'token.issued':
      return `${KINDS[data.kind]} ${short(data.token)} was issued to ${data.client} for ${spanOf(toInstant(data.expiresAt) - event.time)}.`;
    case 'token.refreshed':
      return data.retriesUnanswered
        ? `${data.client} used refresh token ${short(data.token)}${UNANSWERED}.`
        : `${data.client} ${REFRESHES[data.outcome]} refresh token ${short(data.token)}.`;
    case 'token.exchanged':
      return `${data.client} exchanged access token ${short(data.token)}${data.actor ? `, acting by token ${short(data.actor)}` : ''}.`;
    case 'token.reuse_detected':
      return `${data.client} presented refresh token ${short(data.token)}, which was used up already.`;
    case 'grant.revoked':
      return `The whole grant was revoked, because ${because(data)}.`;
    case 'token.revoked':
      return `${KINDS[data.kind]} ${short(data.token)} was revoked, because ${because(data)}.`;
    case 'request.refused':
      return `A request${data.client ? ` of ${data.client}` : ''} to the ${data.endpoint} endpoint was refused: ${data.reason.replaceAll('_', ' ')}.`;
    case 'revocation.ordered':
      return `An operator ordered the revocation of ${targetOf(data.target)}: “${data.reason}”.`;
    case 'revocation.completed':
      return 'An order to revoke was carried out.';
    case 'config.loaded':
      return `Configuration ${short(data.config)} was loaded by ${data.apps.join(', ')}.`;
    case 'key.rotated':
      return `The keys were rotated (${data.reason}).`;
    case 'secret.changed':
      return data.change === 'added'
        ? 'A new secret for the keys became valid.'
        : 'All secrets for the keys but one were dropped.';
    case 'history.exported':
      return `${actor(data.by)} exported ${data.selection.at ? VIEWS.access : VIEWS.events}${limitsOf(data.selection)} as ${data.format}.`;
    case 'history.revealed':
      return data.view === 'lookup'
        ? `${actor(data.by)} looked up person ${short(data.selection.person ?? '')} by name.`
        : `${actor(data.by)} revealed the personal data in ${VIEWS[data.view]}${limitsOf(data.selection)}.`;
    case 'history.archived':
      return `${actor(data.by)} archived positions ${data.first} to ${data.last}.`;
    case 'subject.erased':
      return `${actor(data.by)} erased person ${short(data.person)}.`;
  }
}

function spanOf(ms: number): string {
  const span = Duration.fromObject({ seconds: Math.max(Math.round(ms / 1000), 0) });
  const parts = Object.entries(span.shiftTo('days', 'hours', 'minutes', 'seconds').toObject()).filter(
    ([, count]) => count > 0,
  );
  return (
    parts.map(([unit, count]) => `${count} ${count === 1 ? unit.slice(0, -1) : unit}`).join(' ') || 'no time'
  );
}

function short(id: string): string {
  return id.slice(0, 8);
}

function nameOf(ref: string | undefined, { identity }: Personal = {}): string {
  return typeof identity === 'object' ? identity.subject : `Person ${short(ref ?? '')}`;
}

function actorOf({ via, client, person }: Actor, personal: Personal | undefined): string {
  const place = { command: 'at the command line', console: 'in the console', api: 'through the API' }[via];
  return `${person ? nameOf(person, personal) : (client ?? '')}, ${place},`;
}

function forScope(scope: readonly string[]): string {
  return scope.length > 0 ? ` for ${scope.join(', ')}` : '';
}

function because({ reason, requestedBy }: { reason: RevocationReason; requestedBy?: string }): string {
  return requestedBy ? `${requestedBy} asked for it` : REVOCATION_REASONS[reason];
}

function targetOf(target: RevocationTarget): string {
  if ('grant' in target) return target.grant;
  return 'client' in target
    ? `all grants of ${target.client}`
    : `all grants and logins of person ${short(target.person)}`;
}

function limitsOf({ grant, client, person, types, since, until, at }: Selection): string {
  const limits = [
    grant,
    client,
    person && `person ${short(person)}`,
    types?.join(', '),
    since && `since ${since}`,
    until && `until ${until}`,
    at && `at ${at}`,
  ];
  const text = limits.filter(Boolean).join('; ');
  return text && ` (${text})`;
}
