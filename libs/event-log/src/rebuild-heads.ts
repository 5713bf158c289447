import { fold, kindOf } from '#libs/grants';
import type { Keyring } from '#libs/keys';
import type { Database, Queryable } from '#libs/postgres';
import { appendAll, type Append } from './append.js';
import { History } from './history.js';
import { StateCodec, type StoredState } from './state-codec.js';
import { Finding } from './verify/finding.js';
import { compareHeads } from './verify/heads.js';
import type { OnProgress } from './verify/verify-log.js';
import { replayStreams } from './verify/replayed-streams.js';
import { streamParts } from './stream-parts.js';
import { readUnsealed } from './unsealed.js';

const STREAMS_AT_ONCE = 100;

/** An append that has loaded one of these finds it gone, and is decided again on the new one. */
const REMOVE = {
  text: `
    WITH entries AS (DELETE FROM head_entries WHERE stream = ANY($1))
    DELETE FROM heads WHERE stream = ANY($1) RETURNING stream, version, state, writer_hash AS "writerHash"`,
};
/** In the order in which appends lock them. */
const LOCK = { text: 'SELECT FROM heads WHERE stream = ANY($1) ORDER BY stream FOR UPDATE' };

/**
 * Writes again each head, with its entries, that differs from the replay of its events, and resolves with how many did.
 * The seals must have been verified, or a removed revocation would be believed. A stream that has lost an event keeps its
 * head, and is reported by a Finding once all others are done.
 */
export function rebuildHeads(database: Database, keyring: Keyring, onProgress: OnProgress): Promise<number> {
  return database.snapshot(async (snapshot) => {
    const total = await new History(snapshot, keyring.events).lastPosition();
    const { events: unsealed } = await readUnsealed(snapshot, keyring.events);
    const streams = replayStreams(streamParts(snapshot, { writerHash: keyring.events, unsealed }));
    const faulty: string[] = [];
    let [done, rebuilt] = [0, 0];
    let incomplete: string | undefined;
    const flush = async (): Promise<void> => {
      rebuilt += faulty.length;
      await database.transaction((transaction) => rewrite(transaction, keyring, faulty.splice(0)));
    };

    for await (const { stream, problem, hasLostEvents } of compareHeads(snapshot, streams, {
      codec: new StateCodec(keyring.state),
      now: Date.now(),
    })) {
      if (hasLostEvents) incomplete ??= lostEventIn(stream.id, stream.version);
      else if (problem && faulty.push(stream.id) === STREAMS_AT_ONCE) await flush();
      onProgress((done += stream.version), total);
    }
    await flush();
    if (incomplete)
      throw new Finding(`${incomplete} Of the other heads, ${rebuilt} differed and were rebuilt.`);
    return rebuilt;
  });
}

function lostEventIn(stream: string, lastVersion: number): string {
  return `${stream}: version ${lastVersion + 1} is missing. A head rebuilt without it could revive a token.`;
}

/** Nothing is appended to a stream while its head is locked or missing, so the events that it reads are all. */
async function rewrite(transaction: Queryable, keyring: Keyring, streams: string[]): Promise<void> {
  const codec = new StateCodec(keyring.state);
  await transaction.query(LOCK, [streams]);
  const removed = await transaction.query<StoredState & { stream: string; version: number }>(REMOVE, [
    streams,
  ]);
  const history = new History(transaction, keyring.events);

  const appends: Append[] = [];
  for (const stream of streams) {
    const [events, kind] = [await history.ofStream(stream), kindOf(stream)];
    const old = removed.find((head) => head.stream === stream);
    if (old && old.version > events.length && codec.isAuthentic(old, old))
      throw new Finding(lostEventIn(stream, events.length));
    if (!kind || events.length === 0) continue;
    const state = fold(kind, undefined, events);
    appends.push({ stream, expectedVersion: 0, events: [], ...codec.encodeAll(stream, state) });
  }
  await appendAll(transaction, appends);
}
