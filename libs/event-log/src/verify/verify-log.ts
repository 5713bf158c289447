import type { Keyring } from '#libs/keys';
import type { Database, Queryable } from '#libs/postgres';
import { Archive } from '../archive/archive.js';
import { readAttachment } from '../attachments.js';
import { attachmentNamedBy } from '../cloud-event.js';
import { StateCodec } from '../state-codec.js';
import { streamParts } from '../stream-parts.js';
import { readUnsealed } from '../unsealed.js';
import { provenBatches, provenSeals, type Range } from './chain.js';
import type { Checkpoint } from './checkpoint.js';
import { Finding } from './finding.js';
import { compareHeads } from './heads.js';
import { replayStreams } from './replayed-streams.js';

export interface Verdict {
  /** How many events and seals were proven. */
  readonly events: number;
  readonly seals: number;
  /** Archived events whose bundles were not at hand. Their seals were proven. */
  readonly unread: number;
  /** Committed events that the relay has yet to seal. */
  readonly unsealed: number;
}

export type OnProgress = (done: number, total: number) => void;

export interface Verification {
  /** Where the archive's bundles are, if they are to be read. */
  readonly archive?: string;
  readonly checkpoint?: Checkpoint;
  readonly onProgress?: OnProgress;
}

/** An event and a seal may each lie past the other's end. */
const EXTENT = {
  text: `
    SELECT (SELECT min(position) FROM events) AS first,
           greatest((SELECT max(position) FROM events), (SELECT max(first_position) FROM seals), 0) AS last`,
};
const QUARANTINED = { text: 'SELECT count(*) AS count FROM quarantine' };

/** Checks the whole log as it stands at one moment, while the apps go on writing. Throws a Finding unless it is intact. */
export function verifyLog(
  database: Database,
  keyring: Keyring,
  verification: Verification = {},
): Promise<Verdict> {
  const { onProgress } = verification;
  return database.snapshot(async (snapshot) => {
    const unsealed = await readUnsealed(snapshot, keyring.events);
    // Each event is read twice: in the order of positions, and in that of streams.
    const { proven, seals, unread, configs } = await verifyChain(snapshot, keyring, {
      ...verification,
      onProgress: (done, total) => onProgress?.(done / 2, total),
    });

    const streams = replayStreams(
      streamParts(snapshot, { writerHash: keyring.events, unsealed: unsealed.events, proven }),
    );
    const state = { codec: new StateCodec(keyring.state), now: Date.now() };
    let replayed = proven.after;
    for await (const { stream, problem } of compareHeads(snapshot, streams, state)) {
      if (problem) throw new Finding(`${stream.id}: ${problem}`, stream.position);
      for (const digest of stream.configs) configs.add(digest);
      onProgress?.((proven.through + (replayed += stream.version)) / 2, proven.through);
    }

    for (const digest of configs) {
      if (digest && !(await readAttachment(snapshot, digest)))
        throw new Finding(`The configuration ${digest} is missing or was changed.`);
    }
    await refuseForgeries(snapshot, unsealed.forged);
    return { events: proven.through - unread, seals, unread, unsealed: unsealed.events.length };
  });
}

/** Every seal from the first, and every event at hand. `proven` is the part that the database holds, and
 * `configs` are those that the archive's events name. */
export async function verifyChain(
  snapshot: Queryable,
  keyring: Keyring,
  { archive: folder, checkpoint, onProgress }: Verification,
): Promise<{ proven: Range; seals: number; unread: number; configs: Set<string | undefined> }> {
  const archive = await Archive.open(snapshot, keyring, folder);
  const { horizon } = archive;
  const [extent] = await snapshot.query<{ first: number | null; last: number }>(EXTENT);
  const first = extent?.first ?? Infinity;
  const total = extent?.last ?? 0;
  if (first <= horizon) throw new Finding('No seal covers this event.', first);

  await archive.checkCarried(snapshot);

  const configs = new Set<string | undefined>();
  let [seals, end] = [0, 0];
  const bundled = folder === undefined ? undefined : archive.batches();
  for await (const { row, seal } of provenSeals(snapshot, keyring, { after: 0, through: horizon + 1 })) {
    // The one seal more shows that the rest lies on the archive.
    if (seal.first > horizon) break;
    const batch = await bundled?.next();
    if (batch && (batch.done || batch.value.jws !== row.jws))
      throw new Finding('The archive has another seal here.', seal.first);
    for (const { body } of batch?.value.events ?? []) configs.add(attachmentNamedBy(body));
    checkpoint?.compare({ jws: row.jws, seal });
    onProgress?.((end = seal.last), total);
    seals++;
  }
  if (end < horizon || (await bundled?.next())?.done === false)
    throw new Finding('Its seal is missing or out of place.', end + 1);

  for await (const batch of provenBatches(snapshot, keyring, { after: horizon, through: total })) {
    checkpoint?.compare(batch);
    onProgress?.((end = batch.seal.last), total);
    seals++;
  }
  checkpoint?.conclude(end);
  return { proven: { after: horizon, through: end }, seals, unread: bundled ? 0 : horizon, configs };
}

async function refuseForgeries(snapshot: Queryable, inOutbox: number): Promise<void> {
  const [quarantined] = await snapshot.query<{ count: number }>(QUARANTINED);
  const count = inOutbox + (quarantined?.count ?? 0);
  if (count === 0) return;
  throw new Finding(
    `Rows that grantlog did not write were put in the outbox (${count}). None was sealed. ` +
      'Examine the table quarantine, then empty it.',
  );
}
