import { Injectable } from '@nestjs/common';
import { decodeEvent, EventLog, type Range, type SealedEvent } from '#libs/event-log';
import { toTimestamp } from '#libs/grants';
import type { Actor, HistoryRevealed, Instant, Recorded, ReviewEvent, Selection } from '#libs/grants';
import { Keyring, People } from '#libs/keys';
import { REVEAL_SCOPE } from '#libs/policy';
import { Database } from '#libs/postgres';
import {
  Export,
  EXPORT_FORMATS,
  findPerson,
  holdingsAsCsv,
  InputError,
  Records,
  Revealer,
  type ExportFormat,
  type ExportPlan,
} from '#libs/review';
import { PAGE_BYTES, Search } from '../models/search.js';
import { lacking, type Reviewer } from './gate.js';
import type { Query } from './query.js';

/** The most positions that one page of events looks at. */
const EFFORT = 20_000;

export interface Download {
  readonly name: string;
  readonly format: ExportFormat;
  readonly text: AsyncIterable<string>;
}

export interface EventPage {
  /** As JSON. */
  readonly events: string[];
  readonly position: number;
  readonly isAtEnd: boolean;
  readonly archived: number;
}

interface Planned {
  readonly records: Records;
  readonly selection: Selection;
  readonly exported: Export;
  readonly range: Range;
  /** What must be in the log before any of it leaves. */
  readonly trail: ReviewEvent[];
}

/** What a reviewer may be handed. Whatever reveals or exports is in the log before it is. */
@Injectable()
export class Desk {
  constructor(
    private readonly database: Database,
    private readonly keyring: Keyring,
    private readonly log: EventLog,
    private readonly people: People,
    private readonly search: Search,
  ) {}

  /** A server has no bundles at hand, so these begin after the archive. */
  records(): Promise<Records> {
    return Records.open(this.database, this.keyring);
  }

  async selectionOf(reviewer: Reviewer, query: Query): Promise<Selection> {
    const { selection } = query;
    const subject = query.text('subject');
    return subject === undefined ? selection : { ...selection, person: await this.lookUp(reviewer, subject) };
  }

  async lookUp(reviewer: Reviewer, subject: string): Promise<string> {
    const person = await findPerson(this.people, subject);
    await this.record(reviewer, lookupOf(reviewer, person));
    return person;
  }

  /** Undefined unless the query asks to reveal. */
  async revealer(
    reviewer: Reviewer,
    query: Query,
    what: Pick<HistoryRevealed['data'], 'view' | 'selection'>,
  ): Promise<Revealer | undefined> {
    const revealer = this.revealerFor(reviewer, query);
    if (revealer)
      await this.record(reviewer, { type: 'history.revealed', data: { by: reviewer.actor, ...what } });
    return revealer;
  }

  async events(reviewer: Reviewer, query: Query): Promise<EventPage> {
    const limit = query.limit(100);
    const { records, selection, exported, range, trail } = await this.plan(reviewer, query, 'json');
    const events: SealedEvent[] = [];
    let position = range.after;
    let bytes = 0;
    const isFull = (): boolean => events.length >= limit || bytes >= PAGE_BYTES;
    for await (const page of records.search(selection, range)) {
      position = page.position;
      for (const event of page.events) {
        events.push(event);
        bytes += event.body.length;
        if (!isFull()) continue;
        position = event.position;
        break;
      }
      if (isFull() || position - range.after >= EFFORT) break;
    }
    // A reader that polls would otherwise be fed the record of its own last poll, for ever.
    const isEcho = ({ body }: SealedEvent): boolean => isBy(decodeEvent(body), reviewer.actor);
    if (!events.every(isEcho)) await this.record(reviewer, ...trail);
    return {
      events: await exported.cloudEvents(events),
      position,
      isAtEnd: position >= range.through,
      archived: records.unread,
    };
  }

  async export(reviewer: Reviewer, query: Query): Promise<Download> {
    const format = query.oneOf('format', EXPORT_FORMATS) ?? 'jsonl';
    const { records, selection, exported, range, trail } = await this.plan(reviewer, query, format);
    // A file has no place to say what it lacks.
    if (query.count('after') === undefined && (await records.reachesArchive(selection))) {
      throw new InputError(
        `Some of this may be archived, as positions up to ${records.unread} are. Choose a later “since”, or use “grantlog audit export --archive”.`,
      );
    }
    await this.record(reviewer, ...trail);
    return { name: `events-${range.after + 1}-${range.through}`, format, text: exported.text(range) };
  }

  async exportAccess(reviewer: Reviewer, query: Query, at: Instant): Promise<Download> {
    const { client, person } = query.selection;
    const selection = { client, person, at: toTimestamp(at) };
    const revealer = await this.revealer(reviewer, query, { view: 'access', selection });
    await this.record(reviewer, {
      type: 'history.exported',
      data: { by: reviewer.actor, format: 'csv', selection, after: 0 },
    });

    const { search } = this;
    async function* holdings(): Parameters<typeof holdingsAsCsv>[0] {
      let after: string | undefined;
      do {
        const page = await search.holdings({ client, person }, at, { after, limit: 1000 });
        yield* page.items;
        after = page.next;
      } while (after);
    }
    return {
      name: `access-${selection.at.replaceAll(':', '')}`,
      format: 'csv',
      text: holdingsAsCsv(holdings(), revealer),
    };
  }

  private async plan(reviewer: Reviewer, query: Query, format: ExportPlan['format']): Promise<Planned> {
    const revealer = this.revealerFor(reviewer, query);
    const [subject, after] = [query.text('subject'), query.count('after')];
    const person = subject && (await findPerson(this.people, subject));
    const selection = person ? { ...query.selection, person } : query.selection;
    const records = await this.records();
    const exported = new Export(records, { format, selection, after: after ?? 0, revealer });
    const range = await exported.range();
    if (after !== undefined) records.checkCursor(after, range);
    const trail = [...(person ? [lookupOf(reviewer, person)] : []), ...exported.eventsBy(reviewer.actor)];
    return { records, selection, exported, range, trail };
  }

  private revealerFor({ mayReveal }: Reviewer, query: Query): Revealer | undefined {
    if (!query.flag('reveal')) return undefined;
    if (mayReveal) return new Revealer(this.people);
    throw lacking(REVEAL_SCOPE);
  }

  private async record({ trace }: Reviewer, ...events: ReviewEvent[]): Promise<void> {
    await Promise.all(events.map((event) => this.log.note(event, trace)));
  }
}

function isBy({ data }: Recorded, { client, person }: Actor): boolean {
  return 'by' in data && data.by.client === client && data.by.person === person;
}

function lookupOf({ actor }: Reviewer, person: string): ReviewEvent {
  return { type: 'history.revealed', data: { by: actor, view: 'lookup', selection: { person } } };
}
