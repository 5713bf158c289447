import { archivedStreams, decodeEvent, eachStream, type EventStream, type OnProgress } from '#libs/event-log';
import { GRANT, toInstant, toTimestamp } from '#libs/grants';
import type { Descendant, Grant, Instant, Timestamp } from '#libs/grants';
import { csvOf } from './csv.js';
import { streamLineage } from './lineage.js';
import type { Records } from './records.js';
import type { Revealer } from './reveal.js';
import { SkippedGrants } from './skipped-grants.js';

type Held = Pick<Descendant, 'client' | 'kind' | 'scope' | 'audience' | 'expiresAt'>;

/** What one grant let one client do at some moment. */
export interface Holding {
  readonly grant: string;
  readonly client: string;
  readonly person: string | undefined;
  readonly scope: readonly string[];
  readonly audience: readonly string[];
  /** How many of each kind were live. */
  readonly tokens: Readonly<Record<'access' | 'refresh' | 'id', number>>;
  readonly since: Timestamp;
  /** When the last of them was to expire. */
  readonly until: Timestamp;
}

interface ClientTally {
  readonly scope: Set<string>;
  readonly audience: Set<string>;
  readonly tokens: Record<keyof Holding['tokens'], number>;
  until: Instant;
}

/** Adds up the live tokens of a grant for each client that had any, since an exchange hands them on. */
export class HoldingTally {
  private readonly clients = new Map<string, ClientTally>();

  constructor(
    private readonly id: string,
    private readonly grant: Grant,
  ) {}

  /** `count` tokens of one kind, which have these scopes and audiences among them. */
  add({ client, kind, scope, audience, expiresAt }: Held, count = 1): void {
    if (kind === 'code') return;
    let tally = this.clients.get(client);
    if (!tally) {
      tally = { scope: new Set(), audience: new Set(), tokens: { access: 0, refresh: 0, id: 0 }, until: 0 };
      this.clients.set(client, tally);
    }
    for (const value of scope) tally.scope.add(value);
    if (kind === 'access') for (const value of audience) tally.audience.add(value);
    tally.tokens[kind] += count;
    tally.until = Math.max(tally.until, expiresAt);
  }

  list(): { holding: Holding; grant: Grant }[] {
    const { id, grant } = this;
    return [...this.clients]
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([client, { scope, audience, tokens, until }]) => ({
        holding: {
          grant: id,
          client,
          person: grant.person,
          scope: [...scope].sort(),
          audience: [...audience].sort(),
          tokens,
          since: toTimestamp(grant.openedAt),
          until: toTimestamp(until),
        },
        grant,
      }));
  }
}

/** Replays the log, and trusts no read model. `records` must read one snapshot. */
export async function* holdingsAt(
  records: Records,
  at: Instant,
  onProgress: OnProgress,
): AsyncGenerator<{ holding: Holding; grant: Grant }> {
  const { database, keyring, history, archive } = records;
  const total = await history.lastPosition();
  const skipped = new SkippedGrants();
  const holdingsIn = async (stream: EventStream): Promise<{ holding: Holding; grant: Grant }[]> => {
    const lineage = await streamLineage(stream, at).catch(skipped.add);
    if (!lineage) return [];
    const holdings = new HoldingTally(lineage.id, lineage.grant);
    for await (const part of lineage.parts)
      for (const token of part) if (token.status === 'active') holdings.add(token);
    return holdings.list();
  };

  // Of the archive, only grants with a token whose life spans that moment are replayed.
  const archived = new Set<string>();
  if (at < archive.lastArchivedAt) {
    for await (const { events, seal } of archive.batches()) {
      for (const { stream, body } of events.filter(({ type }) => type === 'token.issued')) {
        const event = decodeEvent(body);
        if (event.type === 'token.issued' && event.time <= at && at < toInstant(event.data.expiresAt))
          archived.add(stream);
      }
      onProgress(seal.last, total);
    }
  }

  let done = archive.horizon;
  for await (const stream of eachStream(database, keyring.events, GRANT)) {
    archived.delete(stream.id);
    yield* await holdingsIn(stream);
    onProgress((done += stream.length), total);
  }
  for await (const stream of archivedStreams(archive, archived)) yield* await holdingsIn(stream);
  skipped.throwIfAny();
}

/** With a column for the subject if there is a revealer. */
export async function* holdingsAsCsv(
  holdings: AsyncIterable<{ holding: Holding; grant: Grant }>,
  revealer: Revealer | undefined,
): AsyncGenerator<string> {
  const counts = ['access_tokens', 'refresh_tokens', 'id_tokens'];
  yield csvOf(
    [],
    [
      'person',
      ...(revealer ? ['subject'] : []),
      'client',
      'scope',
      'audience',
      ...counts,
      'since',
      'until',
      'grant',
    ],
  );
  for await (const { holding, grant } of holdings) {
    const { person, client, scope, audience, tokens, since, until } = holding;
    const subject = revealer ? [await revealer.subjectOf(grant)] : [];
    yield csvOf([
      [
        person,
        ...subject,
        client,
        scope.join(' '),
        audience.join(' '),
        tokens.access,
        tokens.refresh,
        tokens.id,
        since,
        until,
        holding.grant,
      ],
    ]);
  }
}
