import { setTimeout as sleep } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import { findLapse } from '#libs/grants';
import { invalidRequest, ProviderKeys } from '#libs/oauth';
import { Config, type Claims } from '#libs/policy';
import { Clock } from '#libs/postgres';
import { Errands } from '../errands/errands.js';
import { named, type ReceiverCall } from './feeds.service.js';
import { Receivers } from './receivers.js';
import { MAX_EVENTS, type Body } from './requests.js';
import { laneOf, Signals } from './signals.js';

/** A long poll ends within the time that a stopping process gives its requests. */
const LONG_POLL = { ms: 8000, everyMs: 100, perReceiver: 4 };

const SIGNAL_ID = /^signal-[\da-f-]{36}$/;

/** RFC 8935 §2.4 and Shared Signals Framework §11. A receiver's other words stay out of the log. */
const ERRORS = [
  'invalid_request',
  'invalid_key',
  'invalid_issuer',
  'invalid_audience',
  'invalid_state',
  'authentication_failed',
  'access_denied',
];

/** RFC 8936. A signal comes again in each answer until it is acknowledged. */
@Injectable()
export class PollService {
  private readonly waiting = new Map<string, number>();

  constructor(
    private readonly config: Config,
    private readonly keys: ProviderKeys,
    private readonly receivers: Receivers,
    private readonly signals: Signals,
    private readonly errands: Errands,
    private readonly clock: Clock,
  ) {}

  async poll(call: ReceiverCall, id: string, body: Body<'poll'>, isGone: () => boolean): Promise<Claims> {
    const { client } = call;
    if (named(await this.receivers.feedOf(client.id), id).settings.pushUri !== undefined)
      throw invalidRequest('stream_pushes', 'This stream is delivered by push.');
    await Promise.all([
      ...body.ack.map((jti) => this.settle(call, jti)),
      ...Object.entries(body.setErrs).map(([jti, { err }]) =>
        this.settle(call, jti, ERRORS.includes(err) ? err : 'refused'),
      ),
    ]);

    const others = this.waiting.get(client.id) ?? 0;
    const mayWait = !body.returnImmediately && body.maxEvents > 0 && others < LONG_POLL.perReceiver;
    const until = performance.now() + (mayWait ? LONG_POLL.ms : 0);
    this.waiting.set(client.id, others + 1);
    try {
      for (;;) {
        const answer = await this.collect(call, id, Math.min(body.maxEvents, MAX_EVENTS));
        if (
          answer.moreAvailable ||
          Object.keys(answer.sets).length > 0 ||
          performance.now() >= until ||
          isGone()
        )
          return answer;
        await sleep(LONG_POLL.everyMs);
      }
    } finally {
      this.waiting.set(client.id, (this.waiting.get(client.id) ?? 1) - 1);
    }
  }

  /** What is not this receiver's is passed over, as what is unknown is. */
  private async settle({ client, trace }: ReceiverCall, jti: string, reason?: string): Promise<void> {
    if (!SIGNAL_ID.test(jti) || (await this.signals.findOpen(jti))?.client !== client.id) return;
    await (reason
      ? this.signals.giveUp(jti, reason, trace)
      : this.signals.settle(jti, { method: 'poll' }, trace));
    await this.errands.dropFor(jti);
  }

  private async collect(
    { client: receiver, trace }: ReceiverCall,
    id: string,
    count: number,
  ): Promise<{ sets: Record<string, string>; moreAvailable: boolean }> {
    const ids = await this.errands.oldest(laneOf(receiver.id), count + 1);
    const feed = ids.length > 0 ? named(await this.receivers.feedOf(receiver.id), id) : undefined;
    if (feed?.status !== 'enabled') return { sets: {}, moreAvailable: false };

    const entryOf = async (jti: string): Promise<[string, string][]> => {
      const signal = await this.signals.findOpen(jti);
      const lapse = signal && findLapse(signal, feed, this.clock.now());
      if (signal?.client === receiver.id && !lapse)
        return [
          [
            jti,
            await this.signals.sign(jti, signal, { receiver, keys: this.keys, issuer: this.config.issuer }),
          ],
        ];
      if (lapse) await this.signals.giveUp(jti, lapse, trace);
      await this.errands.dropFor(jti);
      return [];
    };
    const entries = await Promise.all(ids.slice(0, count).map(entryOf));
    return { sets: Object.fromEntries(entries.flat()), moreAvailable: ids.length > count };
  }
}
