import type { Keyring } from '#libs/keys';
import { BackgroundLoop, type Progress } from '#libs/platform';
import type { Clock, Queryable } from '#libs/postgres';
import { Lease } from './lease.js';
import { RELAY_LEASE, Sealer, type SealListener } from './sealer.js';

const LOOK_MS = 1000;

/** Every app hosts one. Whichever holds the lease seals the outbox, and all watch for a rollback. */
export class Relay {
  private readonly lease: Lease;
  private readonly sealer: Sealer;
  private readonly listeners = new Set<SealListener>();
  private lookedAt = -Infinity;

  /** It polls for other processes' appends, because NOTIFY would make all commits queue for one lock. */
  private readonly loop = new BackgroundLoop({
    name: 'relay',
    step: () => this.step(),
    paceMs: 50,
    idleMs: 25,
  });

  constructor(database: Queryable, keyring: Keyring, clock?: Clock) {
    this.lease = new Lease(database, RELAY_LEASE);
    this.sealer = new Sealer(database, keyring, {
      clock,
      onSeal: (events, continues) => this.listeners.forEach((listener) => listener(events, continues)),
    });
  }

  start(): void {
    this.loop.start();
  }

  /** A hint that the outbox has something. */
  wake(): void {
    this.loop.wake();
  }

  /** Hears what this process has sealed, once it is committed. Followers poll for what the others seal. */
  onSeal(listener: SealListener): void {
    this.listeners.add(listener);
  }

  /** Seals what this process has just acknowledged, so a clean stop leaves no event unsealed. */
  async stop(): Promise<void> {
    await this.loop.stop();
    await this.sealOnce();
  }

  /** For a command that has appended: seals one batch, unless a server is there to do it. */
  async sealOnce(): Promise<void> {
    try {
      await this.step();
    } finally {
      await this.lease.release();
    }
  }

  private async step(): Promise<Progress> {
    const tenure = await this.lease.hold();
    const progress = tenure ? await this.sealer.sealNext(tenure.term) : 'idle';
    // A leader that seals has compared the log with its last seal by that.
    if (progress !== 'idle') this.lookedAt = performance.now();
    else if (performance.now() - this.lookedAt >= LOOK_MS) {
      await this.sealer.look();
      this.lookedAt = performance.now();
    }
    return progress;
  }
}
