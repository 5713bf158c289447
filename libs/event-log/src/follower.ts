import type { EventType } from '#libs/grants';
import { BackgroundLoop, logger, type Progress } from '#libs/platform';
import type { Queryable } from '#libs/postgres';
import type { SealedEvent } from './cloud-event.js';
import { ArchivedError, type History } from './history.js';
import { Lease, type Mark, type Tenure } from './lease.js';
import { bytesOf, PAGE_BYTES } from './pages.js';
import type { Relay } from './relay.js';

/** What a follower reads from. */
export interface SealedLog {
  readonly database: Queryable;
  readonly history: History;
  readonly relay: Relay;
}

export interface Following {
  /** Names the cursor. Of all processes that follow under one name, one works at a time. */
  readonly name: string;
  /** All of them when absent. */
  readonly types?: readonly EventType[];
  /** It goes on past an event that is missing or was changed, with an alarm. */
  readonly skipsDamage?: boolean;
  /** For a follower that does not simply read the log: the next page past the cursor, if one is due. */
  readonly nextPage?: (cursor: Tenure) => Promise<Page | undefined>;
  /** Gets the same events again after it fails, and perhaps after a crash. */
  readonly handle: (events: SealedEvent[]) => Promise<void>;
  /** Hears that the events which `handle` last failed on wait no more, whichever process got past them. */
  readonly onRecovery?: () => void;
  /** Asked before each step, with the cursor. True sends it back to the start of the log. */
  readonly hasLost?: (position: number) => Promise<boolean>;
}

export interface Page {
  readonly events: SealedEvent[];
  /** The last event that was scanned, whatever its type. */
  readonly end: Mark;
}

export const PAGE = 1000;

/** Hands the sealed log to a handler in position order, at least once. */
export class Follower {
  private readonly lease: Lease;
  private readonly loop: BackgroundLoop;
  /** What this process's relay has just sealed, which need not be read back. A follower that is behind reads the log. */
  private fresh: SealedEvent[] = [];
  private failedAt: Mark | undefined;

  constructor(
    private readonly log: SealedLog,
    private readonly following: Following,
  ) {
    this.lease = new Lease(log.database, following.name);
    const { name, nextPage } = following;
    // Nothing waits for a follower that only checks on other work, so it looks less often.
    this.loop = new BackgroundLoop({
      name,
      step: () => this.step(),
      paceMs: nextPage ? 900 : 25,
      idleMs: 75,
    });
    if (nextPage) return;
    log.relay.onSeal((events, continues) => {
      const hasRoom = this.fresh.length < PAGE && bytesOf(this.fresh) < PAGE_BYTES;
      this.fresh = continues && hasRoom ? this.fresh.concat(events) : events;
      this.loop.wake();
    });
  }

  start(): void {
    this.loop.start();
  }

  lag(): Promise<number> {
    return this.lease.lag();
  }

  async stop(): Promise<void> {
    await this.loop.stop();
    await this.lease.release();
  }

  private async step(): Promise<Progress> {
    // Taken first, so that nothing is kept through an outage, or while another process has the lease.
    const { fresh } = this;
    this.fresh = [];
    await this.noticeRecovery();
    const tenure = await this.lease.hold();
    if (!tenure) return 'idle';
    try {
      const after = tenure.position;
      if (await this.following.hasLost?.(after))
        return await this.lease.moveTo(0).then(() => 'more' as const);
      const { nextPage } = this.following;
      const page = await (nextPage ? nextPage(tenure) : (this.pageOf(fresh, after) ?? this.read(after)));
      if (!page) return 'idle';
      if (page.events.length > 0) await this.handle(page);
      await this.lease.advance(tenure, page.end);
      // The relay wakes it for what comes next.
      return page.end.position - after >= PAGE || bytesOf(page.events) >= PAGE_BYTES ? 'more' : 'caught up';
    } catch (error) {
      if (error instanceof ArchivedError) return this.startAfter(error.horizon);
      // The fault may be this process's alone.
      await this.lease.release();
      throw error;
    }
  }

  /** Only what had been followed is archived, so this is a new follower, or one that was sent back to the start. */
  private async startAfter(horizon: number): Promise<Progress> {
    logger.warn({ follower: this.following.name, horizon }, 'Starting after the events that are archived.');
    await this.lease.moveTo(horizon);
    return 'more';
  }

  private async handle({ events, end }: Page): Promise<void> {
    try {
      await this.following.handle(events);
    } catch (error) {
      this.failedAt = end;
      throw error;
    }
  }

  /** Losing the lease is no recovery: replicas that all fail pass it round. */
  private async noticeRecovery(): Promise<void> {
    if (!this.failedAt || (await this.lease.isAhead(this.failedAt))) return;
    this.failedAt = undefined;
    this.following.onRecovery?.();
  }

  private pageOf(fresh: SealedEvent[], after: number): Page | undefined {
    const { types } = this.following;
    const ahead = fresh.filter(({ position }) => position > after);
    const end = ahead.at(-1);
    if (!end || ahead[0]?.position !== after + 1) return undefined;
    return { events: ahead.filter(({ type }) => types?.includes(type as EventType) ?? true), end };
  }

  private async read(after: number): Promise<Page | undefined> {
    const { events, end } = await this.log.history.after(after, PAGE, this.following);
    return end && { events, end };
  }
}
