import { Archive, archivedStreams, History, positionsAt, provenBatches, StoredStream } from '#libs/event-log';
import type { Batch, EventStream, Range, SealedEvent } from '#libs/event-log';
import { toInstant, type Selection } from '#libs/grants';
import type { Keyring } from '#libs/keys';
import type { Queryable } from '#libs/postgres';
import { NotFoundError } from './errors.js';
import { isEverything, isSelected } from './selection.js';

const PAGE = 1000;
/** An event is sealed after it is written, by clocks that may each be off by the most that `limits.clockTolerance` allows. */
const CLOCK_MARGIN_MS = 20 * 60_000;

/** What was found up to a position, which is where a later search goes on. */
export interface Page {
  readonly events: readonly SealedEvent[];
  readonly position: number;
}

/** The sealed history as one, whether it lies in the database or in the archive. */
export class Records {
  readonly history: History;

  private constructor(
    readonly database: Queryable,
    readonly keyring: Keyring,
    readonly archive: Archive,
  ) {
    this.history = new History(database, keyring.events);
  }

  /** Without the archive's folder, they begin after it. */
  static async open(database: Queryable, keyring: Keyring, folder?: string): Promise<Records> {
    return new Records(database, keyring, await Archive.open(database, keyring, folder));
  }

  /** How many of the oldest events are not at hand. */
  get unread(): number {
    return this.archive.folder === undefined ? this.archive.horizon : 0;
  }

  /** The positions past `after` where the selection may lie, as the log stands now. */
  async rangeOf({ since }: Selection, after = 0): Promise<Range> {
    const [earlier = 0] = since ? await positionsAt(this.database, [toInstant(since) - CLOCK_MARGIN_MS]) : [];
    const through = await this.history.lastPosition();
    return { after: Math.max(after, Math.min(earlier, through), this.unread), through };
  }

  /** A reader that goes on from a position must not skip events unawares. */
  checkCursor(after: number, { through }: Range): void {
    if (after > through)
      throw new NotFoundError(
        `The log ends at position ${through}. It has been rolled back, or is another log.`,
      );
    if (after < this.unread)
      throw new NotFoundError(
        `Positions up to ${this.unread} are archived. “grantlog audit export --archive” reads them.`,
      );
  }

  /** Whether some of the selection may be among the events that are not at hand. */
  async reachesArchive({ since, grant }: Selection): Promise<boolean> {
    const [earlier = 0] = since ? await positionsAt(this.database, [toInstant(since)]) : [];
    const [first] = grant ? await this.history.inStream(grant, 0, 1) : [];
    return Math.max(earlier, (first?.position ?? 1) - 1) < this.unread;
  }

  /** The selected events in position order. Each page takes a bounded effort, and so may be empty. */
  async *search(selection: Selection, range: Range): AsyncGenerator<Page> {
    const pageOf = (events: readonly SealedEvent[], end: number): Page => ({
      events: events.filter(
        (event) =>
          event.position > range.after && event.position <= range.through && isSelected(selection, event),
      ),
      position: Math.min(end, range.through),
    });
    for await (const { events, seal } of this.archive.batches(range)) yield pageOf(events, seal.last);

    const { types, client, person, grant } = selection;
    const containing = [client, person]
      .filter((name) => name !== undefined)
      .map((name) => JSON.stringify(name));
    for (let position = Math.max(range.after, this.archive.horizon); position < range.through;) {
      if (grant === undefined) {
        const length = Math.min(PAGE, range.through - position);
        const { events, scanned } = await this.history.after(position, length, { types, containing });
        if (scanned === 0) throw new Error(`The log has lost the events after position ${position}.`);
        yield pageOf(events, (position += scanned));
      } else {
        const events = await this.history.inStream(grant, position, PAGE);
        yield pageOf(events, (position = events.at(-1)?.position ?? range.through));
      }
    }
  }

  /** At least the seals that cover the selected events, each with all that it proves. */
  async *batches(
    selection: Selection,
    range: Range,
    onPosition: (position: number) => void,
  ): AsyncGenerator<Batch> {
    const { database, keyring } = this;
    const stored = { after: Math.max(range.after, this.archive.horizon), through: range.through };
    const sources = [
      this.archive.batches(range),
      isEverything(selection)
        ? provenBatches(database, keyring, stored)
        : this.batchesOf(selection, stored, onPosition),
    ];
    for (const source of sources) {
      for await (const batch of source) {
        yield batch;
        onPosition(batch.seal.last);
      }
    }
  }

  /** A stream, with its events that are not sealed yet. */
  async stream(id: string): Promise<EventStream | undefined> {
    const stored = await StoredStream.open(this.database, this.keyring.events, id);
    if (stored || this.unread > 0) return stored;
    for await (const archived of archivedStreams(this.archive, new Set([id]))) return archived;
    return undefined;
  }

  private async *batchesOf(
    selection: Selection,
    range: Range,
    onPosition: (position: number) => void,
  ): AsyncGenerator<Batch> {
    let covered = 0;
    for await (const page of this.search(selection, range)) {
      for (const { position } of page.events) {
        if (position <= covered) continue;
        for await (const batch of provenBatches(this.database, this.keyring, {
          after: position - 1,
          through: position,
        })) {
          yield batch;
          covered = batch.seal.last;
        }
      }
      onPosition(page.position);
    }
  }
}
