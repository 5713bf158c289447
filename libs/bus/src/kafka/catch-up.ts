import { PAGE, type History, type Page, type Receipts, type Tenure } from '#libs/event-log';
import { logger, metrics, raiseAlarm } from '#libs/platform';
import type { Subscription } from '../subscription.js';

/** A longer pause between two looks was an outage of Postgres or of this process, which is not Kafka's fault. */
const LONGEST_LOOK_MS = 2500;

/** The cursor has not moved, though the log had events up to `through`. */
interface Wait {
  readonly cursor: Tenure;
  readonly through: number;
  waitedMs: number;
  lookedAt: number;
}

/**
 * Chooses the pages by which a Kafka consumer's cursor moves. It passes over what has a receipt. What Kafka has not
 * brought in time it reads from the log, whatever the cause: a trimmed or compacted topic, a message that was refused,
 * a broker that is down, or a failover that lost the work and not the offset.
 */
export class CatchUp {
  private wait: Wait | undefined;
  /** No event up to here is waited for any longer. */
  private overdueThrough = 0;

  constructor(
    private readonly subscription: Subscription,
    private readonly log: { readonly history: History; readonly receipts: Receipts },
    private readonly patienceMs: number,
  ) {
    metrics.missedEvents.inc({ consumer: subscription.name }, 0);
  }

  async nextPage(cursor: Tenure): Promise<Page | undefined> {
    const { name, types } = this.subscription;
    if (cursor.position >= this.overdueThrough) {
      const covered = await this.log.receipts.coveredAfter(cursor.position, types);
      if (covered) return { events: [], end: covered };
      if (!(await this.hasWaitedEnough(cursor))) return undefined;
    }

    const limit = Math.min(this.overdueThrough - cursor.position, PAGE);
    const { events, end } = await this.log.history.after(cursor.position, limit, {
      types,
      skipsDamage: true,
    });
    metrics.missedEvents.inc({ consumer: name }, events.length);
    return end && { events, end };
  }

  private async hasWaitedEnough(cursor: Tenure): Promise<boolean> {
    const { wait } = this;
    const now = performance.now();
    if (!wait || !isSame(wait.cursor, cursor)) {
      const through = await this.log.history.lastPosition();
      this.wait = through > cursor.position ? { cursor, through, waitedMs: 0, lookedAt: now } : undefined;
      return false;
    }
    wait.waitedMs += Math.min(now - wait.lookedAt, LONGEST_LOOK_MS);
    wait.lookedAt = now;
    if (wait.waitedMs < this.patienceMs) return false;

    const details = { consumer: this.subscription.name, after: cursor.position, through: wait.through };
    if (await this.log.receipts.isUpgrading(details))
      logger.warn(details, 'Reading events from the log, since release 0.1.0 recorded no receipts for them.');
    else raiseAlarm('events_missed', details);
    this.overdueThrough = wait.through;
    this.wait = undefined;
    return true;
  }
}

function isSame(one: Tenure, other: Tenure): boolean {
  return one.position === other.position && one.serverRun === other.serverRun && one.term === other.term;
}
