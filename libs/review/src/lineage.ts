import type { EventStream } from '#libs/event-log';
import {
  descendantsIn,
  eventsUntil,
  FateTracker,
  isGrantEvent,
  toTimestamp,
  traceLineage,
} from '#libs/grants';
import type { Descendant, Fates, GrantEvent, Instant, Lineage, Recorded, Revocation } from '#libs/grants';
import { NotFoundError } from './errors.js';

/** One replay remembers the fates of this many tokens, in about 15 MB. A grant that has more is replayed again for the rest. */
const TOKENS_PER_REPLAY = 100_000;

/** A lineage of any length, whose tokens come a part at a time. */
export interface StreamedLineage extends Omit<Lineage, 'tokens'> {
  readonly parts: AsyncIterable<readonly Descendant[]> | (readonly Descendant[])[];
}

/** The fates of the tokens that were issued past one version and up to `through`. */
interface Replay {
  readonly fates: Fates;
  readonly through: number;
}

export async function* grantEvents(
  stream: EventStream,
  after?: number,
  through?: number,
): AsyncGenerator<Recorded<GrantEvent>[]> {
  for await (const events of stream.read(after, through)) yield events.filter(isGrantEvent);
}

/**
 * As it stood at a time, or with every event so far, in bounded memory. Undefined if it had not begun. Every event has
 * been checked before this resolves, so damage shows before any of the answer leaves.
 */
export async function streamLineage(
  stream: EventStream,
  at?: Instant,
  tokensPerReplay = TOKENS_PER_REPLAY,
): Promise<StreamedLineage | undefined> {
  const now = at ?? Date.now();
  let end = 0;
  for await (const events of grantEvents(stream)) {
    const past = eventsUntil(events, at ?? Infinity);
    if (events.length === stream.length) {
      const whole = traceLineage(past, now);
      return whole && { id: whole.id, grant: whole.grant, parts: [whole.tokens] };
    }
    end = at === undefined ? stream.length : (past.at(-1)?.version ?? end);
    if (at === undefined) break;
  }
  if (end === 0) return undefined;

  const replayFrom = (after: number): Promise<Replay> =>
    replay(stream, { after, through: end, end }, tokensPerReplay);
  let current = await replayFrom(0);
  async function* parts(): AsyncGenerator<Descendant[]> {
    for (let after = 0; after < end; after = current.through) {
      if (after > 0) current = await replayFrom(after);
      for await (const events of grantEvents(stream, after, current.through))
        yield descendantsIn(events, current.fates, now);
    }
  }
  return { id: stream.id, grant: current.fates.grant, parts: parts() };
}

/** Reads the events up to `end`, and follows the tokens that were issued past `after`, for as long as there is room. */
export async function replay(
  stream: EventStream,
  { after, through, end }: Record<'after' | 'through' | 'end', number>,
  room = Infinity,
): Promise<Replay> {
  const tracker = new FateTracker();
  let followed = after;
  for await (const events of grantEvents(stream, 0, end)) {
    for (const event of events) {
      if (event.version > after && event.version <= through && tracker.tokens.size < room) {
        tracker.follow(event);
        followed = event.version;
      }
      tracker.apply(event);
    }
  }
  return { fates: tracker, through: followed };
}

/** The same as `streamLineage`, for a reviewer who named the grant. */
export async function lineageAt(stream: EventStream, at?: Instant): Promise<StreamedLineage> {
  return (await streamLineage(stream, at)) ?? refuseBeforeStart(stream);
}

export async function refuseBeforeStart(stream: EventStream): Promise<never> {
  let began = 0;
  for await (const [first] of stream.read(0, 1)) began = first?.time ?? began;
  throw new NotFoundError(`The grant did not exist yet. It began at ${toTimestamp(began)}.`);
}

/** For a grant that is known to be short. */
export async function wholeLineage(stream: EventStream): Promise<Lineage> {
  const { id, grant, parts } = await lineageAt(stream);
  const tokens: Descendant[] = [];
  for await (const part of parts) tokens.push(...part);
  return { id, grant, tokens };
}

/** It is for `streamJson`. */
export function lineageToJson({ id, grant, parts }: StreamedLineage, at?: Instant): object {
  async function* tokens(): AsyncGenerator<object[]> {
    for await (const part of parts) yield part.map(tokenToJson);
  }
  return {
    grant: id,
    at: at === undefined ? undefined : toTimestamp(at),
    client: grant.client,
    person: grant.person,
    scope: grant.scope,
    revocation: describe(grant.revocation),
    tokens: Array.isArray(parts) ? parts.flat().map(tokenToJson) : tokens(),
  };
}

function tokenToJson({ issuedAt, expiresAt, usedAt, revocation, ...token }: Descendant): object {
  return {
    ...token,
    issuedAt: toTimestamp(issuedAt),
    expiresAt: toTimestamp(expiresAt),
    usedAt: usedAt && toTimestamp(usedAt),
    revocation: describe(revocation),
  };
}

function describe(revocation: Revocation | undefined): object | undefined {
  return revocation && { ...revocation, at: toTimestamp(revocation.at) };
}
