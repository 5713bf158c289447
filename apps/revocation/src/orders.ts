import { setTimeout as sleep } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import {
  EventLog,
  ForgedStateError,
  Lease,
  LiveStreams,
  newStreamId,
  outboxAgeMs,
  type OnProgress,
} from '#libs/event-log';
import {
  endByOrder,
  GRANT,
  kindOf,
  LOGIN,
  LOGIN_LEASE_MS,
  ORDER,
  revokeByOrder,
  revokeHeldByOrder,
  toTimestamp,
} from '#libs/grants';
import type { Duration, Moment, Order, RevocationTarget } from '#libs/grants';
import { withInherited } from '#libs/oauth';
import { UnavailableError } from '#libs/platform';
import { Clock, Database, readServerRun, type Queryable } from '#libs/postgres';
import { TOKENS_PER_APPEND } from './cascade.js';
import { ExchangeHolders } from './exchange-holders.js';

/** Enough to share statements, and too few to delay a login. */
const STREAMS_AT_ONCE = 100;

/** While sealing is this far behind, an order slows down further. */
const BACKLOG_MS = 1000;

interface Tally {
  /** Streams that were looked at. */
  seen: number;
  grants: number;
  logins: number;
  /** Those that a client had got by exchange, in grants that go on. */
  tokens: number;
  /** Their state was tampered with, so their tokens are refused anyway. */
  damaged: number;
}

export interface Attendance {
  readonly stop: AbortSignal;
  readonly onProgress?: OnProgress;
}

export interface PlacedOrder {
  readonly order: Order;
  readonly lease: Lease;
}

/**
 * Bulk revocation. Whoever gives an order carries it out, under a lease; if they fail, the revocation
 * app does. Each step can be repeated, so starting again is all that resuming takes.
 */
@Injectable()
export class Orders {
  private readonly holders: ExchangeHolders;

  constructor(
    private readonly database: Database,
    private readonly log: EventLog,
    private readonly clock: Clock,
  ) {
    this.holders = new ExchangeHolders(database);
  }

  /**
   * From its commit on the order stands, whatever becomes of this process. It reaches `margin` past the database's time, so
   * that a replica whose clock is ahead lets no grant slip past.
   */
  async place(
    { margin, ...terms }: { target: RevocationTarget; reason: string; margin: Duration },
    transaction?: Queryable,
  ): Promise<PlacedOrder> {
    const now = await this.clock.read();
    const stream = newStreamId(ORDER);
    const lease = new Lease(this.database, stream);
    await lease.hold();
    const events = [
      { type: 'revocation.ordered' as const, data: { ...terms, before: toTimestamp(now + margin) } },
    ];
    const log = transaction ? this.log.within(transaction) : this.log;
    return { order: await log.start(ORDER, { stream, events, now }), lease };
  }

  /** The orders that are not finished, or were only lately. */
  async streams(): Promise<string[]> {
    const streams: string[] = [];
    for await (const page of new LiveStreams(this.database, ORDER).pages(STREAMS_AT_ONCE))
      streams.push(...page);
    return streams;
  }

  /** Carries out an order, unless it is done or somebody is working on it. */
  async resume(stream: string, attendance: Attendance): Promise<void> {
    const order = (await this.log.load(ORDER, { stream, keys: [] }))?.head;
    const lease = new Lease(this.database, stream);
    if (order && !order.isDone && (await lease.hold())) await this.carryOut({ order, lease }, attendance);
  }

  /** Carries out an order that is not done, even beside another worker, so that it is done when this resolves. */
  async finish(stream: string, attendance: Attendance): Promise<void> {
    const order = (await this.log.load(ORDER, { stream, keys: [] }))?.head;
    if (order && !order.isDone)
      await this.carryOut({ order, lease: new Lease(this.database, stream) }, attendance);
  }

  /** Undefined if it was stopped. */
  async carryOut(placed: PlacedOrder, attendance: Attendance): Promise<Tally | undefined> {
    const { lease } = placed;
    const run = await readServerRun(this.database);
    const tally = await this.applyToAll(placed, attendance);
    if (!tally) return lease.release().then(() => undefined);

    await this.database.transaction(async (transaction) => {
      if ((await readServerRun(transaction)) !== run)
        throw new UnavailableError(
          'The database failed over or restarted. The order stands, and the revocation app will finish it.',
        );
      await this.log.within(transaction).decide(ORDER, { stream: lease.name, keys: [] }, ({ head }) => ({
        events: head.isDone
          ? []
          : [{ type: 'revocation.completed' as const, data: {}, causationId: head.cause }],
        result: undefined,
      }));
    });
    await lease.drop();
    return tally;
  }

  private async applyToAll(
    { order, lease }: PlacedOrder,
    { stop, onProgress }: Attendance,
  ): Promise<Tally | undefined> {
    const tally = { seen: 0, grants: 0, logins: 0, tokens: 0, damaged: 0 };
    // The work does not wait for its progress bar.
    let total = 0;
    if (onProgress)
      this.countStreamsOf(order.target).then(
        (count) => (total = count),
        () => undefined,
      );

    for await (const streams of this.streamsOf(order.target)) {
      if (stop.aborted) return undefined;
      // It only tells others that someone is at work. Two workers would do no harm.
      await lease.hold();
      const began = performance.now();
      await Promise.all(streams.map((stream) => this.apply(order, stream, tally)));
      if (total > 0) onProgress?.(tally.seen, total);
      // Half of the time is left to requests.
      const busyMs = performance.now() - began;
      await sleep((await outboxAgeMs(this.database, this.clock.now())) > BACKLOG_MS ? 3 * busyMs : busyMs);
    }
    return tally;
  }

  /** A person's logins come first, and then comes a pause for the grants that they were about to give. */
  private async *streamsOf(target: RevocationTarget): AsyncGenerator<string[]> {
    if ('grant' in target) {
      yield [target.grant];
      return;
    }
    if ('person' in target) {
      yield* new LiveStreams(this.database, LOGIN, target).pages(STREAMS_AT_ONCE);
      await sleep(LOGIN_LEASE_MS);
    }
    yield* new LiveStreams(this.database, GRANT, target).pages(STREAMS_AT_ONCE);
    if ('client' in target) yield* this.holders.pages(target.client, STREAMS_AT_ONCE);
  }

  private async countStreamsOf(target: RevocationTarget): Promise<number> {
    if ('grant' in target) return 1;
    const others = await ('client' in target
      ? this.holders.count(target.client)
      : new LiveStreams(this.database, LOGIN, target).count());
    return others + (await new LiveStreams(this.database, GRANT, target).count());
  }

  private async apply(order: Order, stream: string, tally: Tally): Promise<void> {
    const decision = <Event>(events: Event[]): { events: Event[]; result: boolean } => ({
      events,
      result: events.length > 0,
    });
    const wanted = { stream, keys: [] };
    try {
      if (kindOf(stream) === LOGIN) {
        if (
          await this.log.decide(LOGIN, wanted, ({ head }, now) =>
            decision(endByOrder(order, head, this.momentAt(now))),
          )
        )
          tally.logins++;
      } else if (
        await this.log.decide(GRANT, wanted, ({ head }, now) =>
          decision(revokeByOrder(order, head, this.momentAt(now))),
        )
      )
        tally.grants++;
      else if ('client' in order.target)
        await this.revokeHeld(order, { stream, client: order.target.client }, tally);
    } catch (error) {
      if (!(error instanceof ForgedStateError)) throw error;
      tally.damaged++;
    }
    tally.seen++;
  }

  private momentAt(now: number): Moment {
    return { now, tolerance: this.clock.tolerance };
  }

  private async revokeHeld(
    order: Order,
    { stream, client }: { stream: string; client: string },
    tally: Tally,
  ): Promise<void> {
    const grant = (await this.log.load(GRANT, { stream, keys: [] }))?.head;
    if (!grant?.hasExchanges || grant.revocation || !grant.reach?.some(([name]) => name === client)) return;
    for await (const keys of this.log.entryKeys(stream, TOKENS_PER_APPEND)) {
      const count = await this.log.decide(GRANT, { stream, keys }, async ({ head, entries }, now) => {
        const tokens = await withInherited(this.log, { stream, grant: head }, entries.values());
        const events = revokeHeldByOrder(order, head, tokens, this.momentAt(now));
        return { events, result: events.length };
      });
      tally.tokens += count ?? 0;
    }
  }
}
