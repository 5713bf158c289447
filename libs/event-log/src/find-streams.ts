import type { Grant, Head, StreamKind } from '#libs/grants';
import { unhurried, type Queryable } from '#libs/postgres';
import { PAGE_BYTES } from './pages.js';

export type Owner = Pick<Head, 'client' | 'person' | 'login'>;

interface SizedStream {
  readonly stream: string;
  readonly bytes: number;
}

/** The indexes by person and by login are not in the order of streams, so each query sorts all of an owner's. */
const IDS_PER_QUERY = 10_000;

/** Streams of a kind that still have state, by the heads' own indexes, so none is missed that a projection has yet to see. */
export class LiveStreams {
  private readonly source: string;
  private readonly values: string[];

  constructor(
    private readonly database: Queryable,
    private readonly kind: StreamKind,
    owner: Owner = {},
  ) {
    const parameterOf = (column: string): string => `$${Object.keys(owner).indexOf(column) + 2}`;
    const columns = Object.keys(owner).map((column) => ` AND ${column} = ${parameterOf(column)}`);
    // The OFFSET keeps the planner from walking a client's or everyone's streams in order to find one person's.
    const narrowest = (['login', 'person'] as const).find((column) => column in owner);
    const heads = narrowest
      ? `(SELECT * FROM heads WHERE ${narrowest} = ${parameterOf(narrowest)} OFFSET 0) AS heads`
      : 'heads';
    // The full stop is the character after the hyphen.
    this.source = `${heads} WHERE stream > $1 AND stream < '${kind.name}.'${columns.join('')}`;
    this.values = Object.values(owner);
  }

  async count(): Promise<number> {
    const [row] = await this.database.query<{ count: number }>(
      unhurried(`SELECT count(*) FROM ${this.source}`),
      [this.kind.name, ...this.values],
    );
    return row?.count ?? 0;
  }

  newest(limit: number): Promise<string[]> {
    return this.select(`SELECT stream FROM ${this.source} ORDER BY stream DESC LIMIT ${limit}`);
  }

  /** Each client's newest, of those that are not due to be swept and whose head lacks a field. */
  newestOfEachClient(limit: number, { without }: { without: keyof Grant }): Promise<string[]> {
    return this.select(`
      SELECT DISTINCT ON (client) stream FROM ${this.source}
        AND sweep_after > now() AND NOT state::jsonb ? '${without}'
      ORDER BY client, stream DESC LIMIT ${limit}`);
  }

  /** Oldest first. Large heads make short pages. */
  async *pages(size: number): AsyncGenerator<string[]> {
    const text = `SELECT stream, octet_length(state) AS bytes FROM ${this.source} ORDER BY stream LIMIT ${IDS_PER_QUERY}`;
    for (let after: string | undefined = this.kind.name; after !== undefined;) {
      const rows: SizedStream[] = await this.database.query({ text }, [after, ...this.values]);
      yield* inPages(rows, size);
      after = rows[IDS_PER_QUERY - 1]?.stream;
    }
  }

  private async select(text: string): Promise<string[]> {
    const rows = await this.database.query<{ stream: string }>({ text }, [this.kind.name, ...this.values]);
    return rows.map(({ stream }) => stream);
  }
}

function* inPages(rows: readonly SizedStream[], size: number): Generator<string[]> {
  let page: string[] = [];
  let pageBytes = 0;
  for (const { stream, bytes } of rows) {
    if (page.push(stream) < size && (pageBytes += bytes) < PAGE_BYTES) continue;
    yield page;
    [page, pageBytes] = [[], 0];
  }
  if (page.length > 0) yield page;
}
