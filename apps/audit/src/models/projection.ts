import { Injectable } from '@nestjs/common';
import { History } from '#libs/event-log';
import { fold, GRANT, isGrantEvent, tokenChangedBy } from '#libs/grants';
import type { Grant, GrantEvent, Recorded, StreamState, Token } from '#libs/grants';
import { raiseAlarm } from '#libs/platform';
import { toGrantRecord, type GrantRecord } from './grant-record.entity.js';
import { isIncident, toIncidentRecord } from './incident-record.entity.js';
import { ReadModels } from './read-models.js';
import { toToken, toTokenRecord, type TokenRecord } from './token-record.entity.js';

type Events = readonly Recorded<GrantEvent>[];
type State = StreamState<Grant, Token>;

/** A stream whose rows stop at `version`, although events up to `delivered` have come. */
interface Gap {
  readonly stream: string;
  readonly version: number;
  readonly delivered: number;
}

const PAGE = 1000;

/** Folds events into the read models, with the `evolve` of the live path. */
@Injectable()
export class Projection {
  constructor(
    private readonly models: ReadModels,
    private readonly history: History,
  ) {}

  /** Resolves with the streams that it has set aside. Their rows stay as they were before the damage. */
  async apply(batch: readonly Recorded[]): Promise<string[]> {
    const damaged: string[] = [];
    for (const gap of await this.project(batch)) {
      const version = await this.fill(gap);
      if (version >= gap.delivered) continue;
      raiseAlarm('stream_damaged', { stream: gap.stream, missingVersion: version + 1 });
      damaged.push(gap.stream);
    }
    return damaged;
  }

  /** Writes all that follows on from the rows without a gap. */
  private async project(batch: readonly Recorded[]): Promise<Gap[]> {
    const streams = byStream(batch.filter(isGrantEvent));
    const { states, deferred } = await this.load(streams);

    const grants: GrantRecord[] = [];
    const tokens: TokenRecord[] = [];
    const gaps: Gap[] = [];
    for (const [stream, events] of streams) {
      if (deferred.has(stream)) continue;
      const before = states.get(stream);
      const after = advance(before, events);
      const version = (after ?? before)?.version ?? 0;
      const delivered = events.reduce((last, event) => Math.max(last, event.version), 0);
      if (version < delivered) gaps.push({ stream, version, delivered });
      if (!after) continue;
      grants.push(toGrantRecord(stream, after.version, after.head));
      for (const token of after.entries.values()) tokens.push(toTokenRecord(stream, after.version, token));
    }
    // A batch may hold an event twice.
    const incidents = new Map(batch.filter(isIncident).map((event) => [event.id, toIncidentRecord(event)]));
    await this.models.save([grants, tokens, [...incidents.values()]]);
    if (deferred.size === 0) return gaps;
    return [...gaps, ...(await this.project(batch.filter(({ stream }) => deferred.has(stream))))];
  }

  /** The topic may lose or reorder events that the log still has. Resolves with the version that the rows have reached. */
  private async fill({ stream, version, delivered }: Gap): Promise<number> {
    while (version < delivered) {
      const events = await this.history.following(stream, version, Math.min(delivered - version, PAGE));
      if (events.length === 0) break;
      const [gap] = await this.project(events);
      if (gap) return gap.version;
      version += events.length;
    }
    return version;
  }

  /** Only what the batch goes on from: not the grants that it opens, nor the tokens that it issues. Grants with large states are `deferred` to a later round. */
  private async load(
    streams: ReadonlyMap<string, Events>,
  ): Promise<{ states: Map<string, State>; deferred: Set<string> }> {
    const continued = [...streams].filter(([, [first]]) => first?.version !== 1);
    const states = new Map<string, State & { entries: Map<string, Token> }>();
    const deferred = new Set<string>();
    // Grants first: a token row may then be newer than its grant's version, which is harmless, but never older.
    for (const { id, version, state } of await this.models.grants(continued.map(([stream]) => stream))) {
      if (state) states.set(id, { version, head: state, entries: new Map() });
      else deferred.add(id);
    }

    const changed = continued.flatMap(([grantId, events]) =>
      events.flatMap((event) => {
        const id = event.type === 'token.issued' ? undefined : tokenChangedBy(event);
        return id ? { grantId, id } : [];
      }),
    );
    for (const record of await this.models.tokens(changed))
      states.get(record.grantId)?.entries.set(record.id, toToken(record));
    return { states, deferred };
  }
}

/** Undefined if no event follows on from the state, or if the state lacks a token that one of them names. */
function advance(before: State | undefined, events: Events): State | undefined {
  const fresh: Recorded<GrantEvent>[] = [];
  for (const event of events)
    if (event.version === (before?.version ?? 0) + fresh.length + 1) fresh.push(event);
  try {
    return fresh.length > 0 ? fold(GRANT, before, fresh) : undefined;
  } catch {
    // The stream is left behind its events, which raises the alarm.
    return undefined;
  }
}

function byStream(events: Events): Map<string, Events> {
  const streams = new Map<string, Recorded<GrantEvent>[]>();
  for (const event of events) {
    if (!streams.get(event.stream)?.push(event)) streams.set(event.stream, [event]);
  }
  return streams;
}
