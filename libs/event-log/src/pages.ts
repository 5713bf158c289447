import type { Queryable, Statement } from '#libs/postgres';

const PAGE = 1000;

/** A page ends with the row that takes it past this size, so large events make short pages and not large ones. */
export const PAGE_BYTES = 4 * 1024 * 1024;

/** Wraps a query for a page of rows, so that it also ends at so many bytes of one column. */
export function withinPageBytes(
  columns: string,
  page: string,
  { order, measured = 'body', bytes = PAGE_BYTES }: { order: string; measured?: string; bytes?: number },
): string {
  return `SELECT ${columns} FROM (
    SELECT *, sum(octet_length(${measured})) OVER (ORDER BY ${order} ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS earlier
    FROM (${page}) AS page
  ) AS page WHERE coalesce(earlier, 0) < ${bytes} ORDER BY ${order}`;
}

export function bytesOf(events: readonly { readonly body: string }[]): number {
  return events.reduce((sum, { body }) => sum + body.length, 0);
}

/**
 * Reads a table of any size in key order, in bounded memory, a page ahead of its reader. The statement takes the
 * limit, then what `keyOf` makes of the last row.
 */
export class Pages<Row extends object> {
  private rows: Row[] = [];
  private index = 0;
  private coming: Promise<Row[]> | undefined;

  constructor(
    private readonly database: Queryable,
    private readonly statement: Statement,
    private readonly keyOf: (last: Row | undefined) => unknown[],
  ) {
    this.coming = this.fetch(undefined);
  }

  async peek(): Promise<Row | undefined> {
    if (this.index === this.rows.length) await this.turn();
    return this.rows[this.index];
  }

  take(count: number): Promise<Row[]> {
    let left = count;
    return this.takeWhile(() => left-- > 0);
  }

  async takeWhile(belongs: (row: Row) => boolean): Promise<Row[]> {
    let taken = this.takeLoaded(belongs);
    while (this.index === this.rows.length && (await this.turn()))
      taken = taken.concat(this.takeLoaded(belongs));
    return taken;
  }

  /** The same, but no further than the page in hand. */
  takeLoaded(belongs: (row: Row) => boolean): Row[] {
    const start = this.index;
    for (let row; (row = this.rows[this.index]) && belongs(row);) this.index++;
    return this.rows.slice(start, this.index);
  }

  private async turn(): Promise<boolean> {
    if (!this.coming) return false;
    this.rows = await this.coming;
    this.index = 0;
    this.coming = this.rows.length === 0 ? undefined : this.fetch(this.rows.at(-1));
    return true;
  }

  private fetch(last: Row | undefined): Promise<Row[]> {
    const page = this.database.query<Row>(this.statement, [PAGE, ...this.keyOf(last)]);
    // The reader may stop before it needs this page.
    page.catch(() => undefined);
    return page;
  }
}
