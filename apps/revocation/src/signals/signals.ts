import { Injectable } from '@nestjs/common';
import { EventLog } from '#libs/event-log';
import { settleSignal, SIGNAL, SIGNAL_LIFETIME_MS, toTimestamp } from '#libs/grants';
import type { Instant, Signal, SignalEvent, SignalQueued } from '#libs/grants';
import { People } from '#libs/keys';
import type { ProviderKeys } from '#libs/oauth';
import { metrics } from '#libs/platform';
import type { Client, Issuer } from '#libs/policy';
import type { Errand } from '../errands/errands.js';
import { securityEventOf } from './security-event.js';

export const SIGNAL_ERRAND = 'signal';

/** A signal that is yet to be queued. */
export interface Draft {
  readonly id: string;
  readonly message: Omit<SignalQueued['data'], 'at' | 'expiresAt'>;
  readonly at: Instant;
  readonly cause?: string;
  readonly trace: string | undefined;
}

export function laneOf(client: string): string {
  return `signals ${client}`;
}

export function errandFor({ id, message, trace }: Draft): Errand {
  return { kind: SIGNAL_ERRAND, stream: id, key: '', lane: laneOf(message.client), trace };
}

/** Each signal is a stream of its own, from being queued to its last attempt. Its id is the `jti` of its token. */
@Injectable()
export class Signals {
  constructor(
    private readonly log: EventLog,
    private readonly people: People,
  ) {}

  /** Queuing it again adds nothing. Resolves with whether it is still to be delivered. */
  queue({ id, message, at, cause, trace }: Draft): Promise<boolean> {
    const data = {
      at: toTimestamp(at),
      expiresAt: toTimestamp(this.log.now() + SIGNAL_LIFETIME_MS),
      ...message,
    };
    return this.log.append(SIGNAL, { stream: id, keys: [], trace }, (state) => ({
      events: state ? [] : [{ type: 'signal.queued' as const, data, causationId: cause }],
      result: !state || state.head.dueAt !== undefined,
    }));
  }

  /** Undefined unless it is still to be delivered. */
  async findOpen(id: string): Promise<Signal | undefined> {
    const signal = (await this.log.load(SIGNAL, { stream: id, keys: [] }))?.head;
    return signal?.dueAt === undefined ? undefined : signal;
  }

  async sign(
    id: string,
    signal: Signal,
    to: { receiver: Client; issuer: Issuer; keys: ProviderKeys },
  ): Promise<string> {
    const { person, claims } = signal.message;
    const key = await this.people.keyFor(person);
    const revealed = key && claims ? key.reveal('claims', claims) : {};
    return to.keys.signSecurityEvent(securityEventOf({ id, signal, revealed }, to.receiver, to.issuer));
  }

  /** Records what became of an attempt. Resolves with whether there is to be another. */
  async settle(
    id: string,
    outcome: Parameters<typeof settleSignal>[0],
    trace: string | undefined,
  ): Promise<boolean> {
    const event = await this.log.decide(SIGNAL, { stream: id, keys: [], trace }, ({ head }, now) => {
      const events: SignalEvent[] = settleSignal(outcome, head, now);
      return { events, result: events[0] };
    });
    if (!event) return false;
    const isRepeated = event.type === 'signal.failed' && event.data.retryAt !== undefined;
    const failure = isRepeated ? 'retried' : 'abandoned';
    metrics.deliveries.inc({
      kind: 'signal',
      outcome: event.type === 'signal.delivered' ? 'delivered' : failure,
    });
    return isRepeated;
  }

  async giveUp(id: string, reason: string, trace: string | undefined): Promise<void> {
    await this.settle(id, { fault: { reason, mayPass: false } }, trace);
  }
}
