import type { Recorded } from '#libs/grants';
import { decodeEvent } from '../cloud-event.js';
import { brokenAt, gapless, READ_LIMIT, shortStream, type EventStream } from '../event-stream.js';
import type { Archive } from './archive.js';

/** Where a stream lies in the archive, and how much it has. */
interface Extent {
  readonly id: string;
  readonly after: number;
  through: number;
  length: number;
  bytes: number;
}

/** Short streams are gathered up to this size at a time, since each pass reads whole bundles. */
const BYTES_PER_PASS = 16 * READ_LIMIT.bytes;

/** What the archive holds of those streams, in bounded memory. */
export async function* archivedStreams(
  archive: Archive,
  ids: ReadonlySet<string>,
): AsyncGenerator<EventStream> {
  if (ids.size === 0) return;
  let short: Extent[] = [];
  let bytes = 0;
  for (const extent of await extentsOf(archive, ids)) {
    if (extent.bytes > READ_LIMIT.bytes) {
      yield longStream(archive, extent);
      continue;
    }
    short.push(extent);
    if ((bytes += extent.bytes) < BYTES_PER_PASS) continue;
    yield* shortStreams(archive, short);
    [short, bytes] = [[], 0];
  }
  yield* shortStreams(archive, short);
}

async function extentsOf(archive: Archive, ids: ReadonlySet<string>): Promise<Iterable<Extent>> {
  const extents = new Map<string, Extent>();
  for await (const { events } of archive.batches()) {
    for (const { stream: id, position, body } of events.filter(({ stream }) => ids.has(stream))) {
      const extent = extents.get(id) ?? { id, after: position - 1, through: position, length: 0, bytes: 0 };
      extents.set(id, extent);
      extent.through = position;
      extent.length++;
      extent.bytes += body.length;
    }
  }
  return extents.values();
}

async function* shortStreams(archive: Archive, extents: readonly Extent[]): AsyncGenerator<EventStream> {
  const [first] = extents;
  if (!first) return;
  const through = extents.reduce((last, extent) => Math.max(last, extent.through), 0);
  const bodies = new Map(extents.map(({ id }): [string, string[]] => [id, []]));
  for await (const { events } of archive.batches({ after: first.after, through }))
    for (const { stream, body } of events) bodies.get(stream)?.push(body);
  for (const [id, own] of bodies) yield shortStream(id, own.length, () => own.map(decodeEvent));
}

function longStream(archive: Archive, extent: Extent): EventStream {
  const { id, length } = extent;
  async function* read(after = 0, through = length): AsyncGenerator<Recorded[]> {
    let version = after;
    for await (const { events } of archive.batches(extent)) {
      const own = events.filter(({ stream }) => stream === id).map(({ body }) => decodeEvent(body));
      const part = gapless(id, own, version).slice(0, through - version);
      version += part.length;
      if (part.length > 0) yield part;
    }
    if (version < through) throw brokenAt(id, version + 1, 'is missing');
  }
  return { id, length, read };
}
