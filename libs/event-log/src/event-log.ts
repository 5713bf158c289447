import pLimit from 'p-limit';
import { fold, NOTICE, record } from '#libs/grants';
import type { DomainEvent, Head, Instant, NoticeEvent, StreamKind, StreamState } from '#libs/grants';
import type { Keyring } from '#libs/keys';
import { metrics, Turns, UnavailableError } from '#libs/platform';
import { Batcher, Database, type Queryable } from '#libs/postgres';
import type { Append } from './append.js';
import { Appender } from './appender.js';
import { encodeEvent } from './cloud-event.js';
import { checkEventSize } from './event-size.js';
import { loadAll, type Load, type Loaded } from './load.js';
import { StateCodec } from './state-codec.js';
import { newStreamId } from './stream-id.js';

export interface Decision<Event, Result> {
  readonly events: readonly Event[];
  readonly result: Result;
}

export interface LoadedState<H extends Head, Entry> extends StreamState<H, Entry> {
  /** A logout or a withdrawal of the head's person has yet to reach all of the grants that it revokes. */
  readonly hasPendingCascade: boolean;
}

/** It may be called again, on newer state, so it must have no effect but its answer. */
export type Decide<H extends Head, Event, Entry, Result> = (
  state: LoadedState<H, Entry>,
  now: Instant,
) => Decision<Event, Result> | Promise<Decision<Event, Result>>;

interface Writing<Event> {
  readonly stream: string;
  readonly events: readonly Event[];
  readonly now: Instant;
  readonly trace?: string;
}

export interface EventLogOptions {
  /** The CloudEvents `source` of what this process writes. */
  readonly source: string;
  readonly onAppend?: () => void;
  /** Dates the events. Without one, this host's clock does. */
  readonly clock?: { now(): Instant };
  readonly maxEventBytes?: () => number;
}

/**
 * After so many lost races it takes a lock, or a replica nearer to the database could keep it out for ever. A slow
 * decision does so after fewer, once they have taken that long.
 */
const OPTIMISM = { rounds: 20, slowRounds: 3, ms: 1000 };

const LOCK_HEAD = { text: 'SELECT FROM heads WHERE stream = $1 FOR NO KEY UPDATE' };

const ENTRY_KEYS = {
  name: 'entry-keys',
  text: 'SELECT key FROM head_entries WHERE stream = $1 AND key > $2 ORDER BY key LIMIT $3',
};

/** The live side of the log: reading a stream's state, and appending to it. */
export class EventLog {
  private readonly appender: Appender;
  private readonly loads: Batcher<Load, Loaded | undefined>;
  private readonly codec: StateCodec;
  /** Spares a process from racing itself. Between processes, the expected version decides. */
  private readonly turns = new Turns();
  /** A decision needs connections of its own, so few may hold one for a lock. */
  private readonly locking = pLimit(2);

  constructor(
    private readonly database: Queryable,
    private readonly keyring: Keyring,
    private readonly options: EventLogOptions,
  ) {
    this.appender = new Appender(database);
    this.loads = new Batcher((loads) => loadAll(database, loads));
    this.codec = new StateCodec(keyring.state);
  }

  /** The same log, for events that must commit together with another change. */
  within(transaction: Queryable): EventLog {
    return new EventLog(transaction, this.keyring, { ...this.options, onAppend: undefined });
  }

  /** The same log, for events that another clock dates. */
  datedBy(clock: EventLogOptions['clock']): EventLog {
    return new EventLog(this.database, this.keyring, { ...this.options, clock });
  }

  /** The time by which events are dated, and against which their times are to be read. */
  now(): Instant {
    return (this.options.clock ?? Date).now();
  }

  /** The head and the named entries, with every commit so far. */
  async load<H extends Head, Entry>(
    { format }: StreamKind<H, never, Entry>,
    wanted: Load,
  ): Promise<LoadedState<H, Entry> | undefined> {
    const loaded = await this.loads.submit(wanted);
    if (!loaded) return undefined;

    const { stream } = wanted;
    const { version, hasPendingCascade } = loaded;
    const entries = new Map<string, Entry>();
    for (const [key, stored] of loaded.entries)
      entries.set(key, this.codec.decode({ stream, key }, stored, format.entry) as Entry);
    const head = this.codec.decode({ stream, version }, loaded.head, format.head) as H;
    return { version, head, entries, hasPendingCascade };
  }

  /** The keys of a stream's entries, a page at a time. */
  async *entryKeys(stream: string, pageSize: number): AsyncGenerator<string[]> {
    for (let after: string | undefined = ''; after !== undefined;) {
      const rows: { key: string }[] = await this.database.query(ENTRY_KEYS, [stream, after, pageSize]);
      if (rows.length > 0) yield rows.map(({ key }) => key);
      after = rows[pageSize - 1]?.key;
    }
  }

  /** Opens a new stream. Resolves once its events are durable. */
  async start<H extends Head, Event extends DomainEvent, Entry>(
    kind: StreamKind<H, Event, Entry>,
    opening: Writing<Event>,
  ): Promise<H> {
    const append = this.prepare(kind, undefined, opening);
    if (!(await this.commit(append))) throw new Error(`${opening.stream} exists already.`);
    return append.head;
  }

  /** Records an event that belongs to no other stream. */
  async note(event: NoticeEvent, trace?: string): Promise<void> {
    await this.start(NOTICE, { stream: newStreamId(NOTICE), events: [event], now: this.now(), trace });
  }

  /**
   * Decides on a stream's state and appends at that version. If another append got there first, it
   * decides again. Resolves once the events are durable, or with undefined if there is no such stream.
   */
  decide<H extends Head, Event extends DomainEvent, Entry, Result>(
    kind: StreamKind<H, Event, Entry>,
    wanted: Load & { readonly trace?: string },
    decide: Decide<H, Event, Entry, Result>,
  ): Promise<Result | undefined> {
    return this.append(kind, wanted, (state, now): ReturnType<Decide<H, Event, Entry, Result | undefined>> =>
      state ? decide(state, now) : { events: [], result: undefined },
    );
  }

  /** The same for a stream whose id is known beforehand, and which the decision may begin. */
  append<H extends Head, Event extends DomainEvent, Entry, Result>(
    kind: StreamKind<H, Event, Entry>,
    wanted: Load & { readonly trace?: string },
    decide: (
      state: LoadedState<H, Entry> | undefined,
      now: Instant,
    ) => ReturnType<Decide<H, Event, Entry, Result>>,
  ): Promise<Result> {
    const { stream, trace } = wanted;
    return this.turns.take(stream, async () => {
      const until = performance.now() + OPTIMISM.ms;
      for (let round = 0; round < OPTIMISM.rounds; round++) {
        if (round >= OPTIMISM.slowRounds && performance.now() > until) break;
        const state = await this.load(kind, wanted);
        const now = this.now();
        const { events, result } = await decide(state, now);
        const [first] = events;
        if (!first) return result;
        if (!(await this.commit(this.prepare(kind, state, { stream, events, now, trace })))) continue;
        if (first.type.endsWith('.reuse_detected')) metrics.reuses.inc({ kind: first.type.split('.', 1)[0] });
        return result;
      }
      const { database } = this;
      if (!(database instanceof Database))
        throw new UnavailableError(`Too many requests are racing for ${stream}.`);
      return this.locking(() =>
        database.transaction(async (transaction) => {
          await transaction.query(LOCK_HEAD, [stream]);
          return this.within(transaction).append(kind, wanted, decide);
        }),
      ).finally(this.options.onAppend);
    });
  }

  private prepare<H extends Head, Event extends DomainEvent, Entry>(
    kind: StreamKind<H, Event, Entry>,
    before: StreamState<H, Entry> | undefined,
    { stream, events, now, trace }: Writing<Event>,
  ): Append & { head: H } {
    const expectedVersion = before?.version ?? 0;
    const recorded = record(events, { stream, version: expectedVersion, time: now, trace });
    const maxBytes = this.options.maxEventBytes?.() ?? Infinity;
    return {
      stream,
      expectedVersion,
      cascadeVersion: recorded.findLast((event) => kind.cascades?.(event))?.version,
      events: recorded.map((event) => {
        const body = encodeEvent(event, this.options.source);
        checkEventSize(event.type, body, maxBytes);
        return { body, writerHash: this.keyring.events.of(body) };
      }),
      ...this.codec.encodeAll(stream, fold(kind, before, recorded), before),
    };
  }

  private async commit(append: Append): Promise<boolean> {
    const won = await this.appender.commit(append);
    if (won) this.options.onAppend?.();
    return won;
  }
}
