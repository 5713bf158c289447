import { Injectable } from '@nestjs/common';
import { EventLog, passDamage, StoredStream } from '#libs/event-log';
import { GRANT, tokensNeededBy } from '#libs/grants';
import type { Fate, Fates, Grant, GrantEvent, Recorded } from '#libs/grants';
import { GrantPager, NotFoundError, type FoundGrant } from '#libs/review';
import { Search } from '../models/search.js';

/** A token's entry may be as large as an event, so few are held at once. */
const ENTRIES_PER_LOAD = 32;

/** Looks up what became of one page's tokens, so that the page need not replay the rest of its grant. */
@Injectable()
export class StoredFates {
  constructor(
    private readonly log: EventLog,
    private readonly search: Search,
  ) {}

  pagerOf({ id, stream }: FoundGrant, eventsPerPage: number): GrantPager {
    if (!(stream instanceof StoredStream)) throw new NotFoundError('The grant is archived.');
    return new GrantPager(stream, eventsPerPage, (events, version) => this.load(id, events, version));
  }

  /** The state that decisions read never lags, and is authenticated. The read models outlast its sweep. */
  private async load(
    grant: string,
    events: readonly Recorded<GrantEvent>[],
    version: number,
  ): Promise<Fates | undefined> {
    const ids = [...new Set(events.flatMap(tokensNeededBy))];
    const isComplete = (found: Fates & { version: number }): boolean =>
      found.version >= version && found.tokens.size === ids.length;
    const live = await this.fromHead(grant, ids).catch(passDamage);
    if (live && isComplete(live)) return live;
    const projected = await this.search.fates(grant, ids);
    return projected && isComplete(projected) ? projected : undefined;
  }

  private async fromHead(stream: string, ids: string[]): Promise<(Fates & { version: number }) | undefined> {
    const tokens = new Map<string, Fate>();
    let newest: { grant: Grant; version: number };
    let start = 0;
    do {
      const state = await this.log.load(GRANT, { stream, keys: ids.slice(start, start + ENTRIES_PER_LOAD) });
      if (!state) return undefined;
      for (const [id, { usedAt, revocation }] of state.entries) tokens.set(id, { usedAt, revocation });
      newest = { grant: state.head, version: state.version };
    } while ((start += ENTRIES_PER_LOAD) < ids.length);
    return { tokens, ...newest };
  }
}
