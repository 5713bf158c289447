import { Injectable } from '@nestjs/common';
import {
  findLapse,
  toInstant,
  type DeliveryFault,
  type Duration,
  type Feed,
  type ReceiverEvent,
  type Recorded,
  type Signal,
} from '#libs/grants';
import { toRefusal } from '#libs/oauth';
import { isReceiver, type Client } from '#libs/policy';
import { Clock } from '#libs/postgres';
import { Errands, type Errand } from '../errands/errands.js';
import { post } from '../errands/post.js';
import { Runner, type Context } from '../errands/runner.js';
import { KeysByConfig } from '../keys-by-config.js';
import { Receivers } from './receivers.js';
import { laneOf, SIGNAL_ERRAND, Signals } from './signals.js';

const RECONSIDER = 'reconsider';

/** Longer than it takes to read a feed and put a signal aside. */
const SECOND_LOOK_MS = 5000;

/** RFC 8935. It also puts aside the signals of a receiver that polls or has paused, until they lapse. */
@Injectable()
export class Pusher {
  constructor(
    private readonly signals: Signals,
    private readonly receivers: Receivers,
    private readonly keys: KeysByConfig,
    private readonly runner: Runner,
    private readonly clock: Clock,
    errands: Errands,
  ) {
    runner.handle(SIGNAL_ERRAND, (errand, context) => this.deliver(errand, context));
    runner.handle(RECONSIDER, ({ key }) =>
      errands.hurry(laneOf(key.slice(key.indexOf(' ') + 1))).then(() => undefined),
    );
  }

  /** A feed has changed, so what was put aside is looked at again: at once, and then for any that was on its way there. */
  async reconsider({ stream, version, data: { client } }: Recorded<ReceiverEvent>): Promise<void> {
    for (const delay of [0, SECOND_LOOK_MS])
      await this.runner.schedule(
        [{ kind: RECONSIDER, stream, key: `${version}+${delay} ${client}`, lane: RECONSIDER }],
        delay,
      );
  }

  private async deliver(
    { stream: id, trace: parent }: Errand,
    context: Context,
  ): Promise<Duration | undefined> {
    const trace = parent ?? undefined;
    const signal = await this.signals.findOpen(id);
    if (!signal) return undefined;
    const receiver = context.config.clients.get(signal.client);
    const feed = await this.receivers.feedOf(signal.client);
    const now = this.clock.now();
    const lapse = findLapse(signal, feed, now);
    if (lapse !== undefined || !feed || !receiver || !isReceiver(receiver)) {
      await this.signals.giveUp(id, lapse ?? 'no_longer_registered', trace);
      return undefined;
    }

    const isAside = feed.status === 'paused' || feed.settings.pushUri === undefined;
    const dueAt = isAside ? toInstant(signal.message.expiresAt) : (signal.dueAt ?? 0);
    if (dueAt > now) return dueAt - now;
    const fault = await this.push({ id, signal, receiver, feed }, context);
    // The next run finds out how long to wait.
    return (await this.signals.settle(id, fault ? { fault } : { method: 'push' }, trace)) ? 0 : undefined;
  }

  private async push(
    { id, signal, receiver, feed }: { id: string; signal: Signal; receiver: Client; feed: Feed },
    { config, stop }: Context,
  ): Promise<DeliveryFault | undefined> {
    // The operator may have taken the address away since the receiver chose it.
    const uri = receiver.metadata.ssf_push_uris.find((allowed) => allowed === feed.settings.pushUri);
    if (!uri) return { reason: 'address_not_allowed', mayPass: true };

    let body: string;
    try {
      const { provider: keys } = await this.keys.under(config);
      body = await this.signals.sign(id, signal, { receiver, keys, issuer: config.issuer });
    } catch (error) {
      return { reason: toRefusal(error).reason, mayPass: true };
    }
    const authorization = await this.receivers.credentialOf(feed);
    const headers = {
      'content-type': 'application/secevent+jwt',
      accept: 'application/json',
      ...(authorization && { authorization }),
    };
    const fault = await post(uri, { headers, body }, { timeout: config.limits.fetchTimeout, stop });
    // §2.3: only 400 says that the token itself is at fault.
    return fault && { ...fault, mayPass: fault.status !== 400 };
  }
}
