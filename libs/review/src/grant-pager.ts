import { READ_LIMIT, type StoredStream } from '#libs/event-log';
import { descendantsIn, fatesAt, traceLineage } from '#libs/grants';
import type { Fates, GrantEvent, Instant, Lineage, Recorded } from '#libs/grants';
import { grantEvents, refuseBeforeStart, replay } from './lineage.js';

/** The versions past one and up to another. */
export interface Span {
  readonly after: number;
  readonly through: number;
}

/** A point in a grant's history. */
interface Moment {
  /** How many of its events had happened. */
  readonly version: number;
  /** Undefined for now. */
  readonly at: Instant | undefined;
}

/** The stored fates of the tokens that some events issued, or undefined if no store has them up to that version. */
export type LoadFates = (
  events: readonly Recorded<GrantEvent>[],
  version: number,
) => Promise<Fates | undefined>;

/** How many events are looked at to place a time or a step. */
const WINDOW = READ_LIMIT.events;

/** Cuts a grant into pages of bounded cost. A page has some of its events, and the tokens that those issued. */
export class GrantPager {
  constructor(
    private readonly stream: StoredStream,
    private readonly eventsPerPage: number,
    private readonly loadFates: LoadFates,
  ) {}

  get length(): number {
    return this.stream.length;
  }

  /** The page that has an event. Pages begin at multiples of their size, and large events divide them further. */
  async spanWith(version: number): Promise<Span> {
    let after = version - 1 - ((version - 1) % this.eventsPerPage);
    const through = Math.min(after + this.eventsPerPage, this.length);
    let bytes = 0;
    for (const event of await this.stream.outline(after, through)) {
      if ((bytes += event.bytes) < READ_LIMIT.bytes) continue;
      if (event.version >= version) return { after, through: event.version };
      [after, bytes] = [event.version, 0];
    }
    return { after, through };
  }

  /** It bisects a long grant, and ends on the last event of that time although the writers' clocks may have differed. */
  async momentAt(at: Instant | undefined): Promise<Moment> {
    if (at === undefined) return { version: this.length, at };
    let [low, high] = [0, this.length];
    while (high - low > WINDOW) {
      const middle = Math.floor((low + high) / 2);
      const [event] = await this.stream.outline(middle - 1, middle);
      if (event && event.time <= at) low = middle;
      else high = middle;
    }
    const near = await this.stream.outline(low, Math.min(high + WINDOW, this.length));
    const version = near.findLast(({ time }) => time <= at)?.version ?? low;
    return version > 0 ? { version, at } : refuseBeforeStart(this.stream);
  }

  /** What one request added is one step, since no state in between ever stood. */
  async stepWith(version: number): Promise<Span & { time: Instant }> {
    const [after, through] = [Math.max(version - WINDOW, 0), Math.min(version + WINDOW, this.length)];
    const near = await this.stream.outline(after, through);
    const time = near[version - after - 1]?.time ?? 0;
    const others = near.filter((event) => event.time !== time).map((event) => event.version);
    return {
      after: others.findLast((other) => other < version) ?? after,
      through: (others.find((other) => other > version) ?? through + 1) - 1,
      time,
    };
  }

  /** The lineage has the tokens that the page's events had issued by that moment, as they stood then. */
  async read(
    span: Span,
    { version, at }: Moment,
  ): Promise<{ events: Recorded<GrantEvent>[]; lineage: Lineage }> {
    const { stream } = this;
    const events: Recorded<GrantEvent>[] = [];
    for await (const part of grantEvents(stream, span.after, span.through)) events.push(...part);
    const past = events.filter((event) => event.version <= version);
    const now = at ?? Date.now();

    const whole = span.after === 0 && span.through >= version ? traceLineage(past, now) : undefined;
    if (whole) return { events, lineage: whole };
    const stored = await this.loadFates(past, version);
    const fates = stored
      ? fatesAt(stored, at ?? Infinity)
      : (await replay(stream, { ...span, end: version })).fates;
    return {
      events,
      lineage: { id: stream.id, grant: fates.grant, tokens: descendantsIn(past, fates, now) },
    };
  }
}
