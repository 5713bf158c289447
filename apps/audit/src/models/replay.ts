import { decodeEvent, Lease, streamParts, type OnProgress, type SealedEvent } from '#libs/event-log';
import type { Recorded } from '#libs/grants';
import type { Keyring } from '#libs/keys';
import { waitUntil } from '#libs/platform';
import type { Database, Queryable } from '#libs/postgres';
import { Records } from '#libs/review';
import { Projection } from './projection.js';
import { ReadModels } from './read-models.js';
import { SHADOW, ShadowTables } from './shadow-tables.js';

const BATCH = 2000;
const BATCH_BYTES = 4 * 1024 * 1024;
const PAGE = 1000;
/** Longer than the lease of a replay that was killed. */
const LEASE_WAIT_MS = 5000;

export interface ReplayPlan {
  /** Where the archive's bundles are. */
  readonly archive: string | undefined;
  readonly stop: AbortSignal;
  readonly onProgress: OnProgress;
  /** A long reader keeps it from swapping. */
  readonly onWait?: () => void;
  /** Hears of a grant that has lost an event, perhaps more than once. Its rows stop before that event. */
  readonly onDamaged?: (stream: string) => void;
}

/** Builds the read models again beside the live ones, and swaps them in one transaction. Until then, nothing has changed. */
export class Replay {
  private readonly lease: Lease;
  private term: number | undefined;

  constructor(
    private readonly database: Database,
    private readonly keyring: Keyring,
    private readonly plan: ReplayPlan,
  ) {
    this.lease = new Lease(database, 'replay');
  }

  /** Resolves with the last position that the new models have. */
  async run(): Promise<number> {
    const { database, keyring, lease } = this;
    const tenure = await waitUntil('', () => lease.hold(), LEASE_WAIT_MS).catch(() => undefined);
    if (!tenure) throw new Error('Another replay is running.');
    this.term = tenure.term;

    const tables = new ShadowTables(database);
    const models = await ReadModels.open(database, SHADOW);
    try {
      await tables.create();
      const live = await Records.open(database, keyring, this.plan.archive);
      const projection = new Projection(models, live.history);
      let position = await database.snapshot((snapshot) => this.project(snapshot, projection));
      await tables.index();
      const catchUp = async (): Promise<number> => {
        const before = position;
        position = await this.catchUp(live, position, projection);
        return position - before;
      };
      while ((await catchUp()) >= PAGE);

      // The live projection waits for the lock, so the old models have nothing that this last stretch lacks.
      await tables.swap(catchUp, () => {
        this.plan.onWait?.();
        return catchUp();
      });
      return position;
    } catch (error) {
      if (await this.isInCharge()) await tables.drop();
      throw error;
    } finally {
      await models.onApplicationShutdown();
      await lease.release();
    }
  }

  /** The archive in the order of positions, and then the database in that of streams, which writes each row once. */
  private async project(snapshot: Queryable, projection: Projection): Promise<number> {
    const { archive, history } = await Records.open(snapshot, this.keyring, this.plan.archive);
    const end = await history.lastPosition();
    const batch: Recorded[] = [];
    let [done, bytes] = [0, 0];
    // The next batch is read while Postgres writes the last.
    let writing = Promise.resolve();
    const flush = async (): Promise<void> => {
      await writing;
      bytes = 0;
      this.plan.onProgress((done += batch.length), end);
      writing = this.apply(batch.splice(0), projection);
      writing.catch(() => undefined);
    };

    try {
      for await (const { events } of archive.batches())
        if (batch.push(...decodeAll(events)) >= BATCH) await flush();
      await flush();
      for await (const part of streamParts(snapshot, { writerHash: this.keyring.events })) {
        batch.push(...part.events);
        if (batch.length >= BATCH || (bytes += part.bytes) >= BATCH_BYTES) await flush();
      }
      await flush();
    } finally {
      await writing;
    }
    return end;
  }

  private async catchUp(records: Records, after: number, projection: Projection): Promise<number> {
    const range = await records.rangeOf({}, after);
    for await (const { events } of records.search({}, range)) await this.apply(decodeAll(events), projection);
    await this.apply([], projection);
    return range.through;
  }

  private async apply(events: Recorded[], projection: Projection): Promise<void> {
    if (this.plan.stop.aborted) throw new Error('Interrupted. The read models are as they were.');
    if (!(await this.isInCharge())) throw new Error('Another replay has taken over.');
    for (const stream of await projection.apply(events)) this.plan.onDamaged?.(stream);
  }

  private async isInCharge(): Promise<boolean> {
    return (await this.lease.hold())?.term === this.term;
  }
}

function decodeAll(events: readonly SealedEvent[]): Recorded[] {
  return events.map(({ body }) => decodeEvent(body));
}
