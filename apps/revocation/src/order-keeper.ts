import { Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { BackgroundLoop, logger, RateWindow, type Progress } from '#libs/platform';
import { Orders } from './orders.js';

/** Each leaves half of its time to requests, so more at once would crowd them out. */
const ORDERS_AT_ONCE = 4;

const LOGGED_FAULTS = new RateWindow(6);

/** Finishes the orders whose command has crashed or was interrupted. One that is long or fails holds up no other. */
@Injectable()
export class OrderKeeper implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly stopping = new AbortController();
  private readonly running = new Map<string, Promise<void>>();
  private readonly loop = new BackgroundLoop({
    name: 'orders',
    step: () => this.step(),
    paceMs: 0,
    idleMs: 3000,
  });

  constructor(private readonly orders: Orders) {}

  onApplicationBootstrap(): void {
    this.loop.start();
  }

  async onModuleDestroy(): Promise<void> {
    this.stopping.abort();
    await this.loop.stop();
    await Promise.all(this.running.values());
  }

  private async step(): Promise<Progress> {
    const stop = this.stopping.signal;
    for (const stream of await this.orders.streams()) {
      if (this.running.size >= ORDERS_AT_ONCE) await Promise.race(this.running.values());
      if (stop.aborted) break;
      if (this.running.has(stream)) continue;
      const run = this.orders.resume(stream, { stop }).catch((error: unknown) => {
        if (LOGGED_FAULTS.admit())
          logger.warn({ stream, error }, 'A bulk revocation failed, and will be tried again.');
      });
      this.running.set(
        stream,
        run.finally(() => this.running.delete(stream)),
      );
    }
    return 'idle';
  }
}
