import { isDeepStrictEqual } from 'node:util';
import type { Instant } from '#libs/grants';
import type { Queryable } from '#libs/postgres';
import { Pages, withinPageBytes } from '../pages.js';
import type { Place, StateCodec, StoredState } from '../state-codec.js';
import { emptyStream, type ReplayedStream } from './replayed-streams.js';

type HeadRow = StoredState & { stream: string; version: number } & Record<
    'client' | 'person' | 'login',
    string | null
  >;
type EntryRow = StoredState & { stream: string; key: string };

export interface Comparison {
  readonly stream: ReplayedStream;
  /** Undefined if the stored state is what its events give. */
  readonly problem: string | undefined;
  /** The log lacks an event of the stream, so its state must not be rebuilt from the log. */
  readonly hasLostEvents?: boolean;
}

const HEADS = {
  text: withinPageBytes(
    'stream, version, client, person, login, state, writer_hash AS "writerHash"',
    'SELECT * FROM heads WHERE stream > $2 ORDER BY stream LIMIT $1',
    { order: 'stream', measured: 'state' },
  ),
};
const ENTRIES = {
  text: withinPageBytes(
    'stream, key, state, writer_hash AS "writerHash"',
    'SELECT * FROM head_entries WHERE (stream, key) > ($2, $3) ORDER BY stream, key LIMIT $1',
    { order: 'stream, key', measured: 'state' },
  ),
};

/**
 * Compares each replayed stream with the state that decisions read. This also finds events
 * that were removed before they were sealed, or cut off the end with their seals.
 */
export async function* compareHeads(
  snapshot: Queryable,
  streams: AsyncIterable<ReplayedStream>,
  { codec, now }: { codec: StateCodec; now: Instant },
): AsyncGenerator<Comparison> {
  const heads = new Pages<HeadRow>(snapshot, HEADS, (row) => [row?.stream ?? '']);
  const entries = new Pages<EntryRow>(snapshot, ENTRIES, (row) => [row?.stream ?? '', row?.key ?? '']);
  const orphansBefore = async (id?: string): Promise<Comparison[]> => {
    const isEarlier = ({ stream }: { stream: string }): boolean => id === undefined || stream < id;
    const [headRows, entryRows] = [await heads.takeWhile(isEarlier), await entries.takeWhile(isEarlier)];
    const genuine = new Set(
      headRows.filter((row) => codec.isAuthentic(row, row)).map(({ stream }) => stream),
    );
    return [...new Set([...headRows, ...entryRows].map(({ stream }) => stream))].map((orphan) => ({
      stream: emptyStream(orphan),
      problem: 'it has state but no events.',
      hasLostEvents: genuine.has(orphan),
    }));
  };

  for await (const stream of streams) {
    for (const orphan of await orphansBefore(stream.id)) yield orphan;
    const belongs = (row: { stream: string }): boolean => row.stream === stream.id;
    const [head] = await heads.takeWhile(belongs);
    const stored = { count: 0, areReplayed: true };
    while ((await entries.peek())?.stream === stream.id) {
      const rows = entries.takeLoaded(belongs);
      stored.count += rows.length;
      stored.areReplayed &&= rows.every((row) => isSame(row, stream.entries.get(row.key), codec));
    }
    yield { stream, ...compare(stream, head, stored, { codec, now }) };
  }
  yield* await orphansBefore();
}

function compare(
  replayed: ReplayedStream,
  head: HeadRow | undefined,
  entries: { count: number; areReplayed: boolean },
  { codec, now }: { codec: StateCodec; now: Instant },
): Omit<Comparison, 'stream'> {
  const missing = `version ${replayed.version + 1} is missing`;
  if (replayed.hasGap || !replayed.head)
    return { problem: `${missing}, or another is there twice.`, hasLostEvents: true };
  if (!head)
    return {
      problem: replayed.head.keepUntil > now || entries.count > 0 ? 'its head is missing.' : undefined,
    };
  if (head.version > replayed.version)
    return { problem: `${missing}.`, hasLostEvents: codec.isAuthentic(head, head) };

  const matches =
    head.version === replayed.version &&
    // Bulk revocation finds a stream by these.
    (['client', 'person', 'login'] as const).every(
      (column) => head[column] === (replayed.head?.[column] ?? null),
    ) &&
    isSame(head, replayed.head, codec) &&
    entries.count === replayed.entries.size &&
    entries.areReplayed;
  return { problem: matches ? undefined : 'its state differs from the replay of its events.' };
}

function isSame(row: Place & StoredState, value: unknown, codec: StateCodec): boolean {
  if (value === undefined || !codec.isAuthentic(row, row)) return false;
  const text = JSON.stringify(value);
  // State that was stored and loaded on the way may have its members in another order.
  return row.state === text || isDeepStrictEqual(JSON.parse(row.state), JSON.parse(text));
}
