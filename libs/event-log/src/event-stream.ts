import type { Recorded } from '#libs/grants';
import { raiseAlarm } from '#libs/platform';

/** One read takes this many events, and stops at the first that passes this many bytes. */
export const READ_LIMIT = { events: 1000, bytes: 2 ** 20 };

/** One stream as it stood when it was opened. It may be of any length, so it is read a part at a time. */
export interface EventStream {
  readonly id: string;
  /** The version of its last event. */
  readonly length: number;
  /** The events past one version and up to another, in order. It throws a BrokenStreamError where one is not there. */
  read(after?: number, through?: number): AsyncIterable<Recorded[]> | Iterable<Recorded[]>;
}

/** An event of a stream is lost or was changed, so no replay of the stream can be trusted. */
export class BrokenStreamError extends Error {
  override readonly name = 'BrokenStreamError';
}

export function brokenAt(stream: string, version: number, fault: 'is missing' | 'was changed'): Error {
  const detail = `Version ${version} of ${stream} ${fault}.`;
  raiseAlarm('broken_log', { detail });
  return new BrokenStreamError(`${detail} Its history cannot be replayed. Run “grantlog audit verify”.`);
}

/** Those that follow a version, each once. An event that waits in the outbox may be a copy of a sealed one. */
export function gapless<Event extends { version: number }>(
  stream: string,
  events: readonly Event[],
  after: number,
): Event[] {
  const kept: Event[] = [];
  for (const event of events) {
    const expected = after + kept.length + 1;
    if (event.version > expected) throw brokenAt(stream, expected, 'is missing');
    if (event.version === expected) kept.push(event);
  }
  return kept;
}

/** A stream that is short enough to be held whole. Damage shows when it is read, so a reader of many can go on. */
export function shortStream(id: string, length: number, load: () => readonly Recorded[]): EventStream {
  let events: Recorded[] | undefined;
  return {
    id,
    length,
    read(after = 0, through = length) {
      events ??= gapless(id, load(), 0);
      if (events.length < length) throw brokenAt(id, events.length + 1, 'is missing');
      return [events.slice(after, through)];
    },
  };
}
