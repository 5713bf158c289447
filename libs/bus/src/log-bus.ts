import { Server } from '@nestjs/microservices';
import { cursorNameOf, Follower, type SealedLog } from '#libs/event-log';
import type { Bus, Transport } from './bus.js';
import { Delivery, type ConsumerState } from './delivery.js';
import type { Subscription } from './subscription.js';

class LogTransport extends Server implements Transport {
  private readonly delivery: Delivery;
  private readonly follower: Follower;

  constructor(log: SealedLog, subscription: Subscription) {
    super();
    this.delivery = new Delivery(this, subscription);
    this.follower = new Follower(log, {
      name: cursorNameOf(subscription.name),
      skipsDamage: true,
      types: subscription.types,
      handle: (events) => this.delivery.deliver(events),
      onRecovery: () => this.delivery.recover(),
    });
  }

  get state(): ConsumerState {
    return this.delivery.stalled ? 'stalled' : 'running';
  }

  lag(): Promise<number> {
    return this.follower.lag();
  }

  listen(started: () => void): void {
    this.follower.start();
    started();
  }

  close(): Promise<void> {
    return this.follower.stop();
  }

  on(): never {
    throw new Error('The log transport emits no events of its own.');
  }

  unwrap(): never {
    throw new Error('The log transport wraps no client.');
  }
}

/** Feeds the handlers straight from the sealed log, so there is nothing to publish. */
export function logBus(log: SealedLog): Bus {
  return {
    transportFor: (subscription) => new LogTransport(log, subscription),
    start: () => undefined,
    stop: () => Promise.resolve(),
  };
}
