import { Injectable } from '@nestjs/common';
import { firstStreamIdAt, type Heading } from '#libs/event-log';
import { GRANT, isGrantEvent, toInstant, toTimestamp } from '#libs/grants';
import type {
  Fates,
  Grant,
  Instant,
  Recorded,
  RevocationReason,
  Selection,
  Timestamp,
  TokenKind,
} from '#libs/grants';
import { Database } from '#libs/postgres';
import { HoldingTally, type Holding } from '#libs/review';
import { incidentIdOf, isIncident, type IncidentRecord } from './incident-record.entity.js';

export interface Paging {
  /** The `next` of the page before. */
  readonly after: string | undefined;
  readonly limit: number;
}

/** Newest first. A page may be short, or empty, and still have a next. */
export interface Found<Item> {
  readonly items: Item[];
  readonly next: string | undefined;
}

export interface GrantRow {
  readonly id: string;
  readonly state: Grant;
}

type Owner = Pick<Selection, 'client' | 'person'> & {
  readonly kind?: IncidentRecord['kind'];
  readonly told_of?: string;
};

interface Stretch {
  readonly owner: Owner;
  readonly from: string;
  readonly before: string;
}

/** Sorts after every id. */
const END = '~';
/** The most rows that one page looks at, so that no page takes longer as the history grows. */
const EFFORT = 5000;
/** A page ends with the item that passes this size, since a grant or an event may be large. */
export const PAGE_BYTES = 2 * 2 ** 20;
/** A grant's id is made a moment after its time is read. */
const ID_MARGIN_MS = 1000;

/**
 * The grants of `found` with their tokens that were live at $4, by the rule of `tokenStatus`. With $5, only that client's.
 * A grant may have any number, so those that are alike come as one.
 */
const LIVE = `
  SELECT id, state, tokens, octet_length(state::text) + octet_length(tokens::text) AS bytes FROM found, LATERAL (
    SELECT json_agg(summed) AS tokens FROM (
      SELECT client, kind, sum(count) FILTER (WHERE n = 1) AS count, max(expires_at) AS "expiresAt",
             coalesce(json_agg(DISTINCT scope) FILTER (WHERE scope IS NOT NULL), '[]') AS scope,
             coalesce(json_agg(DISTINCT audience) FILTER (WHERE audience IS NOT NULL), '[]') AS audience
      FROM (
        SELECT coalesce(holder, owner) AS client, kind, token.scope AS scopes, audience AS audiences,
               count(*), max(expires_at) AS expires_at
        FROM audit_tokens AS token
        WHERE grant_id = found.id AND token.issued_at <= $4 AND $4 < least(expires_at, used_at, token.revoked_at)
          AND ($5::text IS NULL OR coalesce(holder, owner) = $5)
        GROUP BY 1, 2, 3, 4
      ) AS alike, ROWS FROM (
        jsonb_array_elements_text(scopes), jsonb_array_elements_text(audiences), unnest('{1}'::int[])
      ) AS names (scope, audience, n)
      GROUP BY client, kind
    ) AS summed
  ) AS live
  WHERE issued_at <= $4 AND $4 < least(kept_until, revoked_at) AND tokens IS NOT NULL`;

const OWN_GRANTS = '(SELECT *, client AS owner FROM audit_grants) AS grants';

/** Each grant under each client that has had one of its tokens by an exchange. */
const HELD_GRANTS = `(
  SELECT held.*, grants.* FROM (
    SELECT DISTINCT ON (holder, grant_id) holder AS client, grant_id AS id FROM audit_tokens
    WHERE holder IS NOT NULL ORDER BY holder DESC, grant_id DESC
  ) AS held, LATERAL (
    SELECT client AS owner, state, issued_at, kept_until, revoked_at FROM audit_grants WHERE id = held.id LIMIT 1
  ) AS grants
) AS grants`;

interface LiveRow extends GrantRow {
  readonly tokens: {
    client: string;
    kind: TokenKind;
    count: number;
    scope: string[];
    audience: string[];
    expiresAt: Timestamp;
  }[];
}

/** One statement, so the grant and its tokens come from one moment. */
const FATES = {
  text: `
    SELECT version, state, (
      SELECT coalesce(json_agg(json_build_array(id, used_at, revoked_at, revocation_cause, revocation_reason)), '[]')
      FROM audit_tokens WHERE grant_id = $1 AND id = ANY($2)
    ) AS tokens FROM audit_grants WHERE id = $1`,
};

type FateRow = [
  id: string,
  usedAt: Timestamp | null,
  revokedAt: Timestamp | null,
  cause: string,
  reason: RevocationReason,
];

const UNPROJECTED = {
  text: `
    SELECT n::int FROM unnest($1::text[], $2::int[], $3::text[]) WITH ORDINALITY AS event (stream, version, incident, n)
    WHERE event.version > coalesce((SELECT version FROM audit_grants WHERE id = stream), 0)
      OR (incident IS NOT NULL AND (SELECT id FROM audit_incidents WHERE id = incident) IS NULL)`,
};

/** Reads the read models, by index and with keyset paging. */
@Injectable()
export class Search {
  constructor(private readonly database: Database) {}

  /** By when they began. */
  grants({ since, until, ...owner }: Selection, { after, limit }: Paging): Promise<Found<GrantRow>> {
    const [from, to] = [since ? toInstant(since) : 0, until ? toInstant(until) : undefined];
    const stretch = { owner, from: firstStreamIdAt(GRANT, from), before: after ?? endOf(to) };
    const select = `SELECT id, state, octet_length(state::text) AS bytes FROM found WHERE issued_at >= $4 AND issued_at < $5`;
    return this.page('audit_grants', stretch, limit, select, [
      new Date(from),
      to === undefined ? 'infinity' : new Date(to),
    ]);
  }

  /** The limit counts grants. */
  async holdings(
    { client, person }: Owner,
    at: Instant,
    { after, limit }: Paging,
  ): Promise<Found<{ holding: Holding; grant: Grant }>> {
    const stretch = { owner: person ? { person } : { client }, from: '', before: after ?? endOf(at) };
    const tables = client !== undefined && !person ? [OWN_GRANTS, HELD_GRANTS] : [OWN_GRANTS];
    const pages = await Promise.all(
      tables.map((table) => this.page<LiveRow>(table, stretch, limit, LIVE, [new Date(at), client])),
    );
    const { items, next } = merge(pages, limit);
    const holdings = items.flatMap(({ id, state, tokens }) => {
      const tally = new HoldingTally(id, state);
      for (const alike of tokens) tally.add({ ...alike, expiresAt: toInstant(alike.expiresAt) }, alike.count);
      return tally.list();
    });
    return { items: holdings, next };
  }

  async incidents(
    { since, until, ...owner }: Selection & Owner,
    { after, limit }: Paging,
  ): Promise<Found<Recorded>> {
    const stretch = { owner, from: since ?? '', before: after ?? until ?? END };
    const { items, next } = await this.page<{ id: string; event: Recorded }>(
      'audit_incidents',
      stretch,
      limit,
      'SELECT id, event, octet_length(event::text) AS bytes FROM found',
    );
    return { items: items.map(({ event }) => event), next };
  }

  /** When the newest reuses since a time were seen, up to a number. */
  async reuseTimes(since: Instant, limit: number): Promise<Instant[]> {
    const stretch = { owner: { kind: 'reuse' as const }, from: toTimestamp(since), before: END };
    const { items } = await this.page('audit_incidents', stretch, limit, 'SELECT id, 0 AS bytes FROM found');
    return items.map(({ id }) => toInstant(id.slice(0, id.indexOf(' '))));
  }

  /** What became of some of a grant's tokens, as far as the read models have followed it. */
  async fates(grant: string, ids: readonly string[]): Promise<(Fates & { version: number }) | undefined> {
    const [row] = await this.database.query<GrantRow & { version: number; tokens: FateRow[] }>(FATES, [
      grant,
      ids,
    ]);
    const tokens = new Map(
      row?.tokens.map(([id, usedAt, at, cause, reason]) => [
        id,
        {
          usedAt: usedAt ? toInstant(usedAt) : undefined,
          revocation: at ? { at: toInstant(at), cause, reason } : undefined,
        },
      ]),
    );
    return row && { version: row.version, grant: row.state, tokens };
  }

  /** Those of the events that the read models do not have yet. */
  async unprojected(headings: readonly Heading[]): Promise<Heading[]> {
    // Nothing below looks at an event's data.
    const events = headings as readonly Recorded[];
    const rows = await this.database.query<{ n: number }>(UNPROJECTED, [
      events.map(({ stream }) => stream),
      events.map((event) => (isGrantEvent(event) ? event.version : 0)),
      events.map((event) => (isIncident(event) ? incidentIdOf(event) : null)),
    ]);
    return rows.flatMap(({ n }) => events[n - 1] ?? []);
  }

  /**
   * `select` reads from `found`, the stretch's rows from the newest, numbers its parameters from $4, and gives each
   * row's size as `bytes`. The owner's column is compared together with the id, which only its own index can serve.
   */
  private async page<Row extends { id: string }>(
    table: string,
    { owner, from, before }: Stretch,
    limit: number,
    select: string,
    values: unknown[] = [],
  ): Promise<Found<Row>> {
    const [column, other] = (['told_of', 'person', 'client', 'kind'] as const).filter(
      (name) => owner[name] !== undefined,
    );
    const within = column
      ? `${column} IS NOT NULL AND (${column}, id) >= ($1, $2) AND (${column}, id) < ($1, $3) ORDER BY ${column} DESC, id DESC`
      : `$1::text IS NULL AND id >= $2 AND id < $3 ORDER BY id DESC`;
    const order = column ? `${column} DESC, id DESC` : 'id DESC';
    const bounds = [column && owner[column], from, before];
    const narrowed = other ? `WHERE ${other} = $${4 + values.length}` : '';
    const text = `
      WITH found AS NOT MATERIALIZED (SELECT * FROM (SELECT * FROM ${table} WHERE ${within} LIMIT ${EFFORT}) AS stretch ${narrowed})
      SELECT * FROM (
        SELECT *, sum(bytes) OVER (ORDER BY id DESC ROWS UNBOUNDED PRECEDING) AS total
        FROM (${select} ORDER BY ${order} LIMIT ${limit + 1}) AS counted
      ) AS sized WHERE total - bytes < ${PAGE_BYTES} ORDER BY id DESC`;
    const rows = await this.database.query<Row & { total: number }>({ text }, [
      ...bounds,
      ...values,
      ...(other ? [owner[other]] : []),
    ]);
    if (rows.length > limit) return { items: rows.slice(0, limit), next: rows[limit - 1]?.id };
    if ((rows.at(-1)?.total ?? 0) >= PAGE_BYTES) return { items: rows, next: rows.at(-1)?.id };

    const [last, beyond] = await this.database.query<Row>(
      { text: `SELECT id FROM ${table} WHERE ${within} OFFSET ${EFFORT - 1} LIMIT 2` },
      bounds,
    );
    return { items: rows, next: beyond && last?.id };
  }
}

/** It goes only as far as every one of the pages has looked. */
function merge<Row extends { id: string }>(pages: readonly Found<Row>[], limit: number): Found<Row> {
  const next = pages
    .flatMap((page) => page.next ?? [])
    .sort()
    .at(-1);
  const rows = [...new Map(pages.flatMap(({ items }) => items).map((row) => [row.id, row])).values()]
    .filter(({ id }) => id >= (next ?? ''))
    .sort((a, b) => (a.id < b.id ? 1 : -1));
  return rows.length > limit
    ? { items: rows.slice(0, limit), next: rows[limit - 1]?.id }
    : { items: rows, next };
}

function endOf(time: Instant | undefined): string {
  return time === undefined ? END : firstStreamIdAt(GRANT, time + ID_MARGIN_MS);
}
