import type { CustomTransportStrategy } from '@nestjs/microservices';
import type { ConsumerState } from './delivery.js';
import type { Subscription } from './subscription.js';

/** A Nest transport for one subscription. Starting it never waits for a broker. */
export interface Transport extends CustomTransportStrategy {
  readonly state: ConsumerState;
  /** How many sealed events lie past the subscription's cursor in Postgres. */
  lag(): Promise<number>;
}

/** How sealed events reach the apps. */
export interface Bus {
  transportFor(subscription: Subscription): Transport;
  start(): void;
  stop(): Promise<void>;
}
