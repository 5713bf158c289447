import { textArray, type Queryable } from '#libs/postgres';
import type { StoredState } from './state-codec.js';

export interface Load {
  readonly stream: string;
  readonly keys: readonly string[];
}

export interface Loaded {
  readonly version: number;
  readonly head: StoredState;
  readonly entries: Map<string, StoredState>;
  readonly hasPendingCascade: boolean;
}

interface Row extends StoredState {
  readonly load: number;
  readonly version: number;
  readonly key: string;
  readonly entryState: string | null;
  readonly entryHash: string;
  readonly pending: true | null;
}

/** One statement, so a head, its entries and its person's cascades come from one moment. The LIMITs hold the plan to index probes. */
export const LOAD = {
  name: 'load',
  text: `
    SELECT wanted.load, wanted.key, head.version, head.state, head.writer_hash AS "writerHash",
           entry.state AS "entryState", entry.writer_hash AS "entryHash",
           (SELECT true FROM pending_cascades WHERE person = head.person LIMIT 1) AS pending
    FROM unnest($1::int[], $2::text[], $3::text[]) AS wanted (load, stream, key)
    CROSS JOIN LATERAL (SELECT * FROM heads WHERE stream = wanted.stream LIMIT 1) AS head
    LEFT JOIN LATERAL (
      SELECT * FROM head_entries WHERE stream = wanted.stream AND key = wanted.key LIMIT 1
    ) AS entry ON true`,
};

export async function loadAll(database: Queryable, loads: readonly Load[]): Promise<(Loaded | undefined)[]> {
  const wanted = loads.flatMap(({ stream, keys }, load) =>
    (keys.length > 0 ? keys : [undefined]).map((key) => ({ load, stream, key })),
  );
  const rows = await database.query<Row>(LOAD, [
    wanted.map(({ load }) => load),
    textArray(wanted, ({ stream }) => stream),
    textArray(wanted, ({ key }) => key),
  ]);

  const results = loads.map((): Loaded | undefined => undefined);
  for (const row of rows) {
    const loaded = (results[row.load] ??= {
      version: row.version,
      head: row,
      entries: new Map(),
      hasPendingCascade: row.pending === true,
    });
    if (row.entryState !== null)
      loaded.entries.set(row.key, { state: row.entryState, writerHash: row.entryHash });
  }
  return results;
}
