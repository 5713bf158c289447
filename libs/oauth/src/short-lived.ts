import { hash } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import type { Instant } from '#libs/grants';
import { Batcher, Database, ForwardMigration, textArray, type Migration } from '#libs/postgres';

interface Row {
  readonly key: string;
  readonly value: string;
  readonly until: Instant;
}

class CreateShortLived extends ForwardMigration {
  readonly name = 'CreateShortLived1797811200004';
  protected readonly sql = `
    CREATE TABLE short_lived (
      key        text COLLATE "C" PRIMARY KEY,
      value      text NOT NULL,
      expires_at timestamptz NOT NULL
    );
    CREATE INDEX short_lived_by_expiry ON short_lived (expires_at)`;
}

export const OAUTH_MIGRATIONS: Migration[] = [CreateShortLived];

/** In key order, so two batches cannot deadlock. */
const ADD = {
  name: 'short-lived-add',
  text: `
    INSERT INTO short_lived (key, value, expires_at)
    SELECT key, value, to_timestamp(until / 1000) FROM unnest($1::text[], $2::text[], $3::float8[]) AS added (key, value, until)
    ORDER BY key COLLATE "C"
    ON CONFLICT DO NOTHING RETURNING key`,
};

const GET = { name: 'short-lived-get', text: 'SELECT key, value FROM short_lived WHERE key = ANY($1)' };

const SWEEP = {
  name: 'short-lived-sweep',
  text: `
    DELETE FROM short_lived WHERE key = ANY (ARRAY(
      SELECT key FROM short_lived WHERE expires_at < $1 ORDER BY expires_at LIMIT $2 FOR UPDATE SKIP LOCKED
    )) RETURNING 1`,
};

/** A sweeper whose clock is ahead takes nothing early. */
const SWEEP_MARGIN_MS = 120_000;

/**
 * What all replicas must share for a while but is no history: spent `jti`s, pushed requests and unanswered uses. It lies
 * outside the log, which introspection and strangers must not grow. Keys are stored as hashes.
 */
@Injectable()
export class ShortLived {
  private readonly additions = new Batcher<Row, boolean>(async (rows) => {
    const added = await this.database.query<Pick<Row, 'key'>>(ADD, [
      textArray(rows, ({ key }) => key),
      textArray(rows, ({ value }) => value),
      rows.map(({ until }) => until),
    ]);
    const unclaimed = new Set(added.map(({ key }) => key));
    return rows.map(({ key }) => unclaimed.delete(key));
  });

  private readonly reads = new Batcher<string, string | undefined>(async (keys) => {
    const rows = await this.database.query<Omit<Row, 'until'>>(GET, [keys]);
    const values = new Map(rows.map(({ key, value }) => [key, value]));
    return keys.map((key) => values.get(key));
  });

  constructor(private readonly database: Database) {}

  /** Of all callers with one key, on any replica, one gets true. The key stays taken at least until then. */
  add(key: string, until: Instant, value = ''): Promise<boolean> {
    return this.additions.submit({ key: stored(key), value, until });
  }

  /** The same while commits wait for a synchronous standby. A failover may lose the row. */
  async addWithoutStandby(key: string, until: Instant, value: string): Promise<void> {
    await this.database.queryWithoutStandby({ text: ADD.text }, [[stored(key)], [value], [until]]);
  }

  /** It may outlive its time, until it is swept. */
  get(key: string): Promise<string | undefined> {
    return this.reads.submit(stored(key));
  }

  /** Resolves with how many it dropped. */
  async sweep(now: Instant, limit: number): Promise<number> {
    return (await this.database.query(SWEEP, [new Date(now - SWEEP_MARGIN_MS), limit])).length;
  }
}

function stored(key: string): string {
  return hash('sha256', key, 'base64url');
}
