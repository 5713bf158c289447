import { createWriteStream } from 'node:fs';
import { mkdir, open, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { toTimestamp, type Actor, type Instant } from '#libs/grants';
import type { Keyring } from '#libs/keys';
import { SetupError } from '#libs/platform';
import type { Database } from '#libs/postgres';
import { BundleReader } from '../bundle/bundle-reader.js';
import { writeBundle } from '../bundle/write-bundle.js';
import { cursorNameOf } from '../consumer-progress.js';
import type { EventLog } from '../event-log.js';
import { EVENTS_PER_PARTITION } from '../partitions.js';
import { provenBatches, type Range } from '../verify/chain.js';
import type { OnProgress } from '../verify/verify-log.js';
import { Archive, enterVolume, fileNameOf, type Volume } from './archive.js';
import { carryEvents, reclaimSpace, removeEvents } from './removal.js';

export interface ArchiveOrder {
  /** What was sealed earlier than this goes. */
  readonly before: Instant;
  readonly folder: string;
  readonly by: Actor;
  /** Nothing goes that one of these has yet to apply. */
  readonly consumers: readonly string[];
  /** How long to wait for them to reach `before`. */
  readonly patienceMs?: number;
  readonly onProgress?: OnProgress;
  /** A long reader keeps it from dropping a partition. */
  readonly onWait?: () => void;
  readonly eventsPerVolume?: number;
}

export interface Archived {
  readonly volumes: readonly Volume[];
  /** Old enough, but kept because a consumer or the topic does not have them yet. */
  readonly unfollowed: number;
}

interface Limits {
  readonly old: number;
  readonly followed: number;
}

const POLL_MS = 100;

/**
 * Each as the last position of a seal. A consumer that has never run needs everything. A publisher counts if it was at work
 * when the consumers last were, so one of a topic that is no longer used holds nothing back.
 */
const LIMITS = {
  text: `
    SELECT coalesce((SELECT min(first_position) - 1 FROM seals WHERE sealed_at >= $1), (SELECT max(position) FROM events), 0) AS old,
      least(
        (SELECT min(coalesce(position, 0)) FROM unnest($2::text[]) AS consumer (name) LEFT JOIN leases USING (name)),
        (SELECT min(position) FROM leases WHERE name LIKE 'publisher:%'
           AND expires_at >= (SELECT max(expires_at) FROM leases WHERE name = ANY($2)) - interval '1 minute')
      ) AS followed`,
};
const END_OF_SEAL = {
  text: `
    SELECT coalesce((SELECT min(first_position) - 1 FROM seals WHERE first_position > $1), (SELECT max(position) FROM events)) AS above,
           (SELECT max(first_position) - 1 FROM seals WHERE first_position <= $1) AS below`,
};

/** Moves old history into bundles, a volume at a time. Nothing leaves the database until its bundle is on disk and read back. */
export class Archiver {
  constructor(
    private readonly database: Database,
    private readonly keyring: Keyring,
    private readonly log: EventLog,
  ) {}

  async archive(order: ArchiveOrder): Promise<Archived> {
    const { before, folder, by, onProgress, eventsPerVolume: size = EVENTS_PER_PARTITION } = order;
    const { horizon } = await Archive.open(this.database, this.keyring);
    const { old, followed } = await this.limitsOf(order);
    const end = await this.endOfSeal(Math.min(old, followed), 'below');

    const volumes: Volume[] = [];
    for (let after = horizon; after < end;) {
      // To the end of a partition, which can then be dropped whole.
      const range = {
        after,
        through: await this.endOfSeal(Math.min((Math.floor(after / size) + 1) * size, end), 'above'),
      };
      const volume = await this.write(range, folder, (position) =>
        onProgress?.(position - horizon, end - horizon),
      );
      await this.database.transaction(async (transaction) => {
        // One at a time, and no new digest over what has been tampered with.
        await transaction.query({ text: 'LOCK TABLE archives, carried_events IN EXCLUSIVE MODE' });
        const archive = await Archive.open(transaction, this.keyring);
        if (archive.horizon !== after) throw new Error('Another command is archiving at the same time.');
        await archive.checkCarried(transaction);
        await carryEvents(transaction, range);
        await enterVolume(transaction, this.keyring, volume);
        const data = { ...volume, file: fileNameOf(volume, this.keyring), before: toTimestamp(before), by };
        await this.log.within(transaction).note({ type: 'history.archived', data });
        await removeEvents(transaction, range, () => order.onWait?.());
      });
      volumes.push(volume);
      after = volume.last;
    }
    if (volumes.length > 0) await reclaimSpace(this.database, end);
    return { volumes, unfollowed: Math.max(old - Math.max(end, horizon), 0) };
  }

  private async limitsOf({ before, consumers, patienceMs = 0 }: ArchiveOrder): Promise<Limits> {
    const until = performance.now() + patienceMs;
    for (;;) {
      const values = [new Date(before), consumers.map(cursorNameOf)];
      const [limits = { old: 0, followed: 0 }] = await this.database.query<Limits>(LIMITS, values);
      if (limits.followed >= limits.old || performance.now() >= until) return limits;
      await sleep(POLL_MS);
    }
  }

  /** The position itself if a seal ends there, and else the nearest such on one side. */
  private async endOfSeal(position: number, side: 'above' | 'below'): Promise<number> {
    const [ends] = await this.database.query<Record<typeof side, number | null>>(END_OF_SEAL, [position]);
    return ends?.above === position ? position : (ends?.[side] ?? 0);
  }

  private async write(range: Range, folder: string, onPosition: (position: number) => void): Promise<Volume> {
    const { database, keyring } = this;
    const positions = { first: range.after + 1, last: range.through };
    const path = join(folder, fileNameOf(positions, keyring));
    const draft = `${path}.${process.pid}.partial`;
    try {
      await mkdir(folder, { recursive: true });
      const batches = provenBatches(database, keyring, range);
      await pipeline(
        writeBundle({ batches, range, selection: {} }, { database, key: keyring.seals }),
        createWriteStream(draft),
      );
      await sync(draft);
      const reader = new BundleReader(draft, keyring.seals);
      for await (const { seal } of reader.batches()) onPosition(seal.last);
      await rename(draft, path);
      await sync(folder);
      return { ...positions, digest: reader.manifest.digest };
    } catch (error) {
      await rm(draft).catch(() => undefined);
      throw error instanceof Error && 'syscall' in error
        ? new SetupError(`Cannot write to ${folder}: ${error.message}`)
        : error;
    }
  }
}

async function sync(path: string): Promise<void> {
  const file = await open(path);
  await file.sync().finally(() => file.close());
}
