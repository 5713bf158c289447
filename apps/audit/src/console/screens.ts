import { Injectable } from '@nestjs/common';
import { toTimestamp, type Recorded } from '#libs/grants';
import { findGrant, InputError, NotFoundError, sentenceOf, type Revealer } from '#libs/review';
import { Desk } from '../desk/desk.js';
import type { Reviewer } from '../desk/gate.js';
import { MAX_REUSES, Monitor } from '../desk/monitor.js';
import type { Query } from '../desk/query.js';
import { StoredFates } from '../desk/stored-fates.js';
import { Search, type Found, type GrantRow } from '../models/search.js';
import { accessScreen } from './views/access.js';
import type { Fields } from './views/format.js';
import type { Screen } from './views/frame.js';
import { grantScreen } from './views/grant.js';
import { historyScreen, searchScreen } from './views/history.js';
import { overviewScreen } from './views/overview.js';
import type { NamedGrant, Told } from './views/tables.js';

export interface Visit {
  readonly reviewer: Reviewer;
  readonly query: Query;
}

const ROWS = 25;
const EVENTS_PER_PAGE = 200;
const SIGNALS = { after: undefined, limit: 100 };
const RECENT = { after: undefined, limit: 8 };

/** Gathers what each page of the console shows. */
@Injectable()
export class Screens {
  constructor(
    private readonly desk: Desk,
    private readonly search: Search,
    private readonly monitor: Monitor,
    private readonly fates: StoredFates,
  ) {}

  show(page: string, visit: Visit): Promise<Screen> {
    if (page === '') return this.overview(visit);
    if (page === 'search') return this.history(visit);
    if (page === 'grant') return this.grant(visit);
    if (page === 'access') return this.access(visit);
    throw new NotFoundError('There is no such page.');
  }

  /** The form as it was filled in, but for the token. */
  searchAgain({ query }: Visit, problem: string): Screen {
    return searchScreen(fieldsOf(query, 'who', 'client', 'since', 'until'), problem);
  }

  private async overview({ reviewer, query }: Visit): Promise<Screen> {
    const [hours, seals, reuses, reviews] = await Promise.all([
      this.monitor.activity(24),
      this.monitor.seals(),
      this.search.incidents({ kind: 'reuse' }, RECENT),
      this.search.incidents({ kind: 'review' }, RECENT),
    ]);
    const revealer = await this.desk.revealer(reviewer, query, { view: 'overview', selection: {} });
    return overviewScreen({
      hours,
      seals,
      maxReuses: MAX_REUSES,
      reuses: await tell(reuses.items, revealer),
      reviews: await tell(reviews.items, revealer),
      isRevealed: revealer !== undefined,
    });
  }

  /** A person's history, a client's, or that of a stretch of time. */
  private async history({ reviewer, query }: Visit): Promise<Screen> {
    const { person, client, since, until } = query.selection;
    const selection = { person, client, since, until };
    const [grants, incidents] = await Promise.all([
      this.search.grants(selection, query.paging(ROWS)),
      this.search.incidents(selection, query.paging(ROWS, 'earlier')),
    ]);
    const revealer = await this.desk.revealer(reviewer, query, { view: 'grants', selection });
    return historyScreen({
      selection,
      cursors: fieldsOf(query, 'after', 'earlier'),
      grants: await name(grants, revealer),
      incidents: { items: await tell(incidents.items, revealer), next: incidents.next },
      isRevealed: revealer !== undefined,
    });
  }

  private async grant({ reviewer, query }: Visit): Promise<Screen> {
    const { grant: id } = query.selection;
    if (!id) throw new InputError('The page needs a grant’s id.');
    const pager = this.fates.pagerOf(await findGrant(await this.desk.records(), id), EVENTS_PER_PAGE);
    const { length } = pager;
    const chosen = query.count('step', [1, length]);
    const timed = chosen === undefined ? await pager.momentAt(query.time('at')) : undefined;
    const step = await pager.stepWith(chosen ?? timed?.version ?? length);
    const moment = timed ?? { version: step.through, at: step.time };
    const span = await pager.spanWith(query.count('event', [1, length]) ?? moment.version);
    const { events, lineage } = await pager.read(span, moment);

    const revealer = await this.desk.revealer(reviewer, query, { view: 'lineage', selection: { grant: id } });
    const signals = await this.search.incidents({ told_of: id }, SIGNALS);
    return grantScreen({
      signals: await tell(signals.items.filter(({ type }) => type !== 'signal.queued').reverse()),
      hasMoreSignals: signals.next !== undefined,
      lineage,
      at: moment.at,
      length,
      span,
      step: { ...step, through: moment.version },
      shown: await tell(events, revealer),
      fields: fieldsOf(query, 'grant', 'step', 'at', 'mark', 'event'),
      subject: await revealer?.subjectOf(lineage.grant),
      isRevealed: revealer !== undefined,
    });
  }

  private async access({ reviewer, query }: Visit): Promise<Screen> {
    const { person, client } = query.selection;
    const at = query.time('at') ?? Date.now();
    const selection = { person, client, at: toTimestamp(at) };
    const { items, next } = await this.search.holdings(selection, at, query.paging(2 * ROWS));
    const revealer = await this.desk.revealer(reviewer, query, { view: 'access', selection });
    const holdings = await Promise.all(
      items.map(async ({ holding, grant }) => ({ ...holding, subject: await revealer?.subjectOf(grant) })),
    );
    return accessScreen({
      selection,
      after: query.text('after'),
      holdings,
      next,
      isRevealed: revealer !== undefined,
    });
  }
}

function fieldsOf(query: Query, ...names: string[]): Fields {
  return Object.fromEntries(names.map((field) => [field, query.text(field)]));
}

function tell(events: readonly Recorded[], revealer?: Revealer): Promise<Told[]> {
  return Promise.all(
    events.map(async (event) => {
      const personal = await revealer?.fieldsOf(event);
      return { event, sentence: sentenceOf(event, personal), origin: (personal?.by ?? personal)?.origin };
    }),
  );
}

async function name(
  { items, next }: Found<GrantRow>,
  revealer: Revealer | undefined,
): Promise<Found<NamedGrant>> {
  return {
    items: await Promise.all(
      items.map(async (row) => ({ ...row, subject: await revealer?.subjectOf(row.state) })),
    ),
    next,
  };
}
