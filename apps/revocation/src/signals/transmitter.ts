import { Injectable } from '@nestjs/common';
import { causedStreamId, History, passDamage } from '#libs/event-log';
import { SIGNAL, SIGNAL_LIFETIME_MS, type Recorded } from '#libs/grants';
import { ConfigInForce } from '#libs/policy';
import { Clock } from '#libs/postgres';
import { Errands } from '../errands/errands.js';
import { Runner } from '../errands/runner.js';
import { Endings, type Notice } from './endings.js';
import { Receivers } from './receivers.js';
import { eventsDelivered } from './security-event.js';
import { errandFor, laneOf, Signals, type Draft } from './signals.js';

/** Turns the log's endings into signals, one for each receiver that they concern. */
@Injectable()
export class Transmitter {
  constructor(
    private readonly inForce: ConfigInForce,
    private readonly endings: Endings,
    private readonly receivers: Receivers,
    private readonly signals: Signals,
    private readonly errands: Errands,
    private readonly runner: Runner,
    private readonly history: History,
    private readonly clock: Clock,
  ) {}

  async transmit(events: readonly Recorded[]): Promise<void> {
    const listeners = this.inForce.current.clients.receivers;
    if (listeners.size === 0) return;

    const byReceiver = new Map<string, Notice[]>();
    for (const notice of await this.endings.noticesOf(events, (client) => listeners.has(client))) {
      const { client } = notice.message;
      if (!byReceiver.get(client)?.push(notice)) byReceiver.set(client, [notice]);
    }
    await Promise.all(
      [...byReceiver].map(([client, notices]) => this.queue(client, notices).catch(passDamage)),
    );
  }

  private async queue(client: string, notices: readonly Notice[]): Promise<void> {
    const feed = await this.receivers.feedOf(client);
    if (!feed || feed.status === 'disabled' || eventsDelivered(feed).length === 0) return;
    const drafts = new Map<string, Draft>();
    for (const { ending, message, cause, trace } of notices.toSorted(
      (a, b) => a.ending.time - b.ending.time,
    )) {
      if (ending.time < feed.since) continue;
      const id = causedStreamId(SIGNAL, ending, `${message.sid ?? ''} ${client}`);
      drafts.set(id, { id, message: { streamId: feed.id, ...message }, at: ending.time, cause, trace });
    }

    // An event may come again, and a signal that waits already must not be counted twice.
    for (const id of await this.errands.among([...drafts.keys()])) drafts.delete(id);
    for (const id of await this.settledLongAgo([...drafts.values()])) drafts.delete(id);
    const fresh = [...drafts.values()];
    const { signalsPerReceiver: limit } = this.inForce.current.limits;
    const [waiting, isOpen] = await Promise.all([
      this.errands.count(laneOf(client), limit),
      Promise.all(fresh.map((draft) => this.signals.queue(draft))),
    ]);
    const open = fresh.filter((_, index) => isOpen[index]);
    await this.runner.schedule(open.slice(0, limit - waiting).map(errandFor));
    await Promise.all(
      open.slice(limit - waiting).map(({ id, trace }) => this.signals.giveUp(id, 'backlog_full', trace)),
    );
  }

  /** A signal's head says that it has been queued, but is swept after two days. For an older ending, the log says so. */
  private settledLongAgo(drafts: readonly Draft[]): Promise<string[]> {
    const old = drafts.filter(({ at }) => at < this.clock.now() - SIGNAL_LIFETIME_MS);
    return this.history.sweptAmong(old.map(({ id, at }) => ({ stream: id, notBefore: at })));
  }
}
