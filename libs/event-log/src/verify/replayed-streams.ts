import { fold, kindOf, type Head, type Recorded } from '#libs/grants';
import type { StreamPart } from '../stream-parts.js';

/** What a stream's events give, up to the first that is out of place. */
export interface ReplayedStream {
  readonly id: string;
  /** How many events that is. */
  version: number;
  head?: Head;
  readonly entries: Map<string, unknown>;
  /** Of its last sealed event, or of the one that is out of place. */
  position?: number;
  /** A version is missing, or another is there twice. */
  hasGap?: true;
  /** The digests of the configurations that its events name. */
  readonly configs: Set<string>;
}

export function emptyStream(id: string): ReplayedStream {
  return { id, version: 0, entries: new Map(), configs: new Set() };
}

/** It keeps a stream's state and none of its events. */
export async function* replayStreams(parts: AsyncIterable<StreamPart>): AsyncGenerator<ReplayedStream> {
  let stream: ReplayedStream | undefined;
  for await (const part of parts) {
    if (stream?.id !== part.id) {
      if (stream) yield stream;
      stream = emptyStream(part.id);
    }
    if (!stream.hasGap) extend(stream, part);
  }
  if (stream) yield stream;
}

function extend(stream: ReplayedStream, { id, events, positions }: StreamPart): void {
  const misplaced = events.findIndex(
    (event, index) => event.stream !== id || event.version !== stream.version + index + 1,
  );
  if (misplaced >= 0) {
    stream.hasGap = true;
    stream.version += misplaced;
    stream.position = positions[misplaced];
    return;
  }
  stream.position = positions.at(-1) ?? stream.position;
  for (const { type, data } of events) {
    const config = type === 'config.loaded' ? data.config : data.decidedBy?.config;
    if (config) stream.configs.add(config);
  }
  apply(stream, events);
}

/** `fold` copies the entries that it is given, so it gets only those that these events touch. */
function apply(stream: ReplayedStream, events: readonly Recorded[]): void {
  const { id, version, head, entries } = stream;
  const kind = kindOf(id);
  if (!kind) throw new Error(`${id} is from a newer grantlog. Upgrade this one.`);
  const keys = head ? events.flatMap((event) => kind.entries?.keyOf(event) ?? []) : [];
  const touched = new Map(keys.filter((key) => entries.has(key)).map((key) => [key, entries.get(key)]));
  const after = fold(kind, head && { version, head, entries: touched }, events);
  stream.version = after.version;
  stream.head = after.head;
  for (const [key, entry] of after.entries) entries.set(key, entry);
}
