import type { DomainEvent, Recorded } from './events.js';
import type { Instant } from './time.js';

/** The year 9999: state that is kept until then is never swept. */
export const FOR_EVER: Instant = 253_402_000_000_000;

/** What every stream's state has, so that streams can be found and swept. */
export interface Head {
  /** Until then some decision may still need this state. */
  readonly keepUntil: Instant;
  readonly client?: string;
  readonly person?: string;
  readonly login?: string;
}

export type Fields = Readonly<Record<string, 'required' | 'optional'>>;

/** The fields of a stream's stored state. */
export interface SnapshotFormat {
  readonly head: Fields;
  readonly entry?: Fields;
}

/**
 * How events become state. The head is bounded. Whatever grows with the stream is an entry under a
 * key, and an event touches one entry at most, so no decision ever reads a whole stream.
 */
export interface StreamKind<H extends Head = Head, Event extends DomainEvent = DomainEvent, Entry = unknown> {
  /** The first part of the stream's id. */
  readonly name: string;
  readonly format: SnapshotFormat;
  evolve(head: H | undefined, event: Recorded<Event>): H;
  /** Whether the event revokes grants of the head's person, which lie in streams of their own. */
  cascades?(event: Event): boolean;
  readonly entries?: {
    keyOf(event: Event): string | undefined;
    evolve(entry: Entry | undefined, event: Recorded<Event>): Entry;
  };
}

/** A stream's head with all of its entries, or with those that a decision asked for. */
export interface StreamState<H extends Head = Head, Entry = unknown> {
  readonly version: number;
  readonly head: H;
  readonly entries: ReadonlyMap<string, Entry>;
}

export function eventId(stream: string, version: number): string {
  return `${stream}:${version}`;
}

/** Gives a decision's events their places after the version that it was made on. */
export function record<Event extends DomainEvent>(
  events: readonly Event[],
  at: { stream: string; version: number; time: Instant; trace?: string },
): Recorded<Event>[] {
  const { stream, time, trace } = at;
  const firstId = eventId(stream, at.version + 1);
  return events.map((event, index) => {
    const version = at.version + 1 + index;
    const causationId = event.causationId ?? (index > 0 ? firstId : undefined);
    const { type, data } = event;
    return {
      type,
      data,
      causationId,
      id: eventId(stream, version),
      stream,
      version,
      time,
      trace,
    } as Recorded as Recorded<Event>;
  });
}

/** The one way from events to state, for the live path and for every replay. */
export function fold<H extends Head, Event extends DomainEvent, Entry>(
  kind: StreamKind<H, Event, Entry>,
  from: StreamState<H, Entry> | undefined,
  events: Iterable<Recorded<Event>>,
): StreamState<H, Entry> {
  let version = from?.version ?? 0;
  let head = from?.head;
  const entries = new Map(from?.entries);
  for (const event of events) {
    if (event.version !== ++version) {
      throw new Error(`${event.stream} has version ${event.version} where version ${version} belongs.`);
    }
    head = kind.evolve(head, event);
    const key = kind.entries?.keyOf(event);
    if (kind.entries && key) entries.set(key, kind.entries.evolve(entries.get(key), event));
  }
  if (!head) throw new Error('A stream has at least one event.');
  return { version, head, entries };
}
