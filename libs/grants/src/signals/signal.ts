import { failureOf, type DeliveryFault } from '../delivery.js';
import type { Recorded } from '../events.js';
import type { Grant } from '../grant/grant.js';
import type { Feed } from './receiver.js';
import type { SignalEvent, SignalQueued } from './signal-events.js';
import type { Head } from '../stream.js';
import { toInstant, type Instant } from '../time.js';
import type { Token } from '../grant/token.js';

/** How long a queued signal waits for a receiver that polls, or has paused. */
export const SIGNAL_LIFETIME_MS = 24 * 3_600_000;

/** One security event for one receiver. */
export interface Signal extends Head {
  readonly client: string;
  readonly message: SignalQueued['data'];
  /** The id of the event that it tells of. */
  readonly cause: string;
  readonly queuedAt: Instant;
  readonly attempts: number;
  /** The next attempt is not before then. Absent once it has been delivered, or given up on. */
  readonly dueAt?: Instant;
}

/** Its stream has a name that follows from its cause, so its head outlasts the time in which it could be queued again. */
export function evolveSignal(signal: Signal | undefined, event: Recorded<SignalEvent>): Signal {
  if (event.type === 'signal.queued') {
    const { data: message, causationId: cause = event.id, time: queuedAt } = event;
    const { client, person, expiresAt } = message;
    const keepUntil = toInstant(expiresAt) + SIGNAL_LIFETIME_MS;
    return { client, person, message, cause, queuedAt, attempts: 0, dueAt: 0, keepUntil };
  }
  if (!signal) throw new Error(`${event.stream} does not begin with signal.queued.`);
  const retryAt = event.type === 'signal.failed' ? event.data.retryAt : undefined;
  return { ...signal, attempts: signal.attempts + 1, dueAt: retryAt ? toInstant(retryAt) : undefined };
}

/**
 * Whom a grant's revocation concerns: its client, and whoever could still have been shown one of its tokens. That token
 * comes along if it may name the person in a way of its own.
 */
export function concernedBy({
  revocation,
  client,
  unverified,
  reach = [],
}: Grant): [client: string, token?: string][] {
  if (!revocation) return [];
  const others = reach
    .filter(([, until]) => until > revocation.at)
    .map(([name, , token]): [string, string?] => [name, token]);
  return unverified ? others : [[client], ...others];
}

export function concernedByToken({ holder, audience }: Token, { client, unverified }: Grant): string[] {
  return [...new Set([holder ?? (unverified ? [] : client), audience].flat())];
}

/** Why a signal is not to be sent after all, if so. */
export function findLapse({ message }: Signal, feed: Feed | undefined, now: Instant): string | undefined {
  if (feed?.id !== message.streamId) return 'stream_removed';
  if (feed.status === 'disabled' || toInstant(message.at) < feed.since) return 'stream_disabled';
  return now < toInstant(message.expiresAt) ? undefined : 'expired';
}

export function settleSignal(
  outcome: { method: 'push' | 'poll' } | { fault: DeliveryFault },
  { client, person, message: { grant, token, sid }, cause: causationId, attempts, dueAt }: Signal,
  now: Instant,
): SignalEvent[] {
  if (dueAt === undefined) return [];
  const data = { client, person, grant, token, sid, attempt: attempts + 1 };
  return 'fault' in outcome
    ? [{ type: 'signal.failed', data: { ...failureOf(outcome.fault, attempts, now), ...data }, causationId }]
    : [{ type: 'signal.delivered', data: { ...outcome, ...data }, causationId }];
}
