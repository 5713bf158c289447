import { Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import {
  dropState,
  findSpent,
  ForgedStateError,
  outboxAgeMs,
  postponeSweep,
  progressOf,
} from '#libs/event-log';
import { GRANT, kindOf, LOGIN, type Instant } from '#libs/grants';
import { ShortLived } from '#libs/oauth';
import { BackgroundLoop, type Progress } from '#libs/platform';
import { Clock, Database } from '#libs/postgres';
import { Cascade } from './cascade.js';
import { ExchangeHolders } from './exchange-holders.js';
import { BackChannelLogout } from './logout/back-channel-logout.js';
import { Stragglers } from './logout/stragglers.js';
import { REACTIONS } from './reactions.consumer.js';

const BATCH = 200;
const SHORT_LIVED_BATCH = 2000;
const RETRY_MS = 3_600_000;

/** Drops working state that no decision needs any more. History is never touched. */
@Injectable()
export class Sweeper implements OnApplicationBootstrap, OnModuleDestroy {
  /** It pauses even between full batches, so that a backlog does not compete with logins. */
  private readonly loop = new BackgroundLoop({
    name: 'sweeper',
    step: () => this.step(),
    paceMs: 20,
    idleMs: 60_000,
  });

  constructor(
    private readonly database: Database,
    private readonly cascade: Cascade,
    private readonly shortLived: ShortLived,
    private readonly logout: BackChannelLogout,
    private readonly holders: ExchangeHolders,
    private readonly stragglers: Stragglers,
    private readonly clock: Clock,
  ) {}

  onApplicationBootstrap(): void {
    this.loop.start();
  }

  onModuleDestroy(): Promise<void> {
    return this.loop.stop();
  }

  async step(): Promise<Progress> {
    await this.stragglers.scheduleOverdue();
    const isIndexed = await this.holders.indexNext();
    const now = await this.clock.read();
    // Either clock may be the wrong one, so nothing is deleted until they agree.
    const progress = this.clock.isSkewed ? 'idle' : await this.sweep(now, await this.reactedUntil(now));
    return isIndexed ? progress : 'done';
  }

  /** A signal is made from the state of what has ended, so state stays until the consumer has had the events before its time. */
  private async reactedUntil(now: Instant): Promise<Instant> {
    const unsealedSince = now - (await outboxAgeMs(this.database, now));
    const { waitingSince = now } = await progressOf(this.database, REACTIONS.name);
    return Math.min(unsealedSince, waitingSince);
  }

  async sweep(now: Instant, spentBefore = now): Promise<Progress> {
    const dropped = await this.shortLived.sweep(now, SHORT_LIVED_BATCH);
    const spent = await findSpent(this.database, spentBefore, BATCH);
    if (spent.length === 0) return dropped < SHORT_LIVED_BATCH ? 'idle' : 'done';

    // However long its consumer was away, a revoked grant gets its `token.revoked` events before its state goes.
    const grants = spent.filter(({ stream }) => kindOf(stream) === GRANT);
    // Damaged state is evidence, so it stays. So does a login whose clients have yet to hear of its end.
    const kept = (await this.cascade.run(grants)).damaged.map(({ stream }) => stream);
    for (const { stream } of spent)
      if (kindOf(stream) === LOGIN && (await this.isOwed(stream))) kept.push(stream);

    for (const stream of kept) await postponeSweep(this.database, stream, now + RETRY_MS);
    await dropState(
      this.database,
      spent.filter(({ stream }) => !kept.includes(stream)),
    );
    await this.holders.forget(grants.map(({ stream }) => stream));
    return 'done';
  }

  private isOwed(login: string): Promise<boolean> {
    return this.logout.schedule(login).catch((error: unknown) => {
      if (error instanceof ForgedStateError) return true;
      throw error;
    });
  }
}
