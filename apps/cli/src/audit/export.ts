import { setTimeout as sleep } from 'node:timers/promises';
import { StoredStream } from '#libs/event-log';
import type { Selection } from '#libs/grants';
import { SetupError, UnavailableError } from '#libs/platform';
import { Export, findGrant, readTypes, Records, Revealer, type ExportFormat } from '#libs/review';
import { withProgress } from '../progress-bar.js';
import { tell, write } from '../terminal.js';
import { archiveFolder, untilStopped, withStorage } from '../with-history.js';
import { blaming, ownerOf, periodOf, type AuditOptions } from './options.js';
import { record } from './record.js';

const POLL_MS = 200;

type ExportOptions = AuditOptions & {
  format: ExportFormat;
  type?: string[];
  grant?: string;
  after?: number;
  follow?: boolean;
};

export function exportEvents(options: ExportOptions): Promise<void> {
  const { format, after = 0, follow } = options;
  if (follow && format === 'bundle') throw new SetupError('A bundle has an end, so it cannot be followed.');
  const limits = { ...periodOf(options), types: blaming('--type', () => readTypes(options.type ?? [])) };

  return withStorage(options, async (stored) => {
    const { database, keyring, people, stop } = stored;
    const records = await Records.open(database, keyring, archiveFolder(options));
    const found = options.grant === undefined ? undefined : await findGrant(records, options.grant);
    // A file has no place to say what it lacks.
    if (found?.stream instanceof StoredStream) await found.stream.checkGapless();
    const selection = { ...limits, ...(await ownerOf(options, stored)), grant: found?.id };
    const revealer = options.reveal ? new Revealer(people) : undefined;
    const exported = blaming('--reveal', () => new Export(records, { format, selection, after, revealer }));

    // The end is fixed first, so that an export finishes however fast the log grows.
    const range = await exported.range();
    if (options.after !== undefined) records.checkCursor(after, range);
    if (after < records.unread && (await records.reachesArchive(selection)))
      tell(`Positions up to ${records.unread} are archived, and left out. Give their folder with --archive.`);
    await record(options, stored, (by) => exported.eventsBy(by));

    const writing = withProgress(
      async (onProgress) => {
        for await (const text of exported.text(range, (position) =>
          onProgress(position - range.after, range.through - range.after),
        ))
          await write(text);
      },
      { besideOutput: true },
    );
    await untilStopped(stored, writing);
    if (follow) await followFrom(range.through, { records, exported, selection }, stop);
  });
}

/** It outlasts a database that is down, and ends if what it has printed is no longer in the log. */
async function followFrom(
  start: number,
  { records, exported, selection }: { records: Records; exported: Export; selection: Selection },
  stop: AbortSignal,
): Promise<void> {
  const { history } = records;
  let position = start;
  let mark: { position: number; writerHash: string } | undefined;
  let isDown = false;
  while (!stop.aborted) {
    try {
      const [newest] = await history.newest(1);
      if (mark && !(await history.has([mark])).every(Boolean))
        throw new Error(
          `The log has been rolled back: it no longer has the event at position ${mark.position}.`,
        );
      mark = newest;
      for await (const page of records.search(selection, {
        after: position,
        through: newest?.position ?? position,
      })) {
        if (page.events.length > 0) await write(await exported.lines(page.events));
        position = page.position;
      }
      isDown = false;
    } catch (error) {
      if (!(error instanceof UnavailableError)) throw error;
      if (!isDown) tell(`${error.message} Trying again until it answers.`);
      isDown = true;
    }
    await sleep(POLL_MS, null, { signal: stop }).catch(() => undefined);
  }
  tell(`Stopped. To go on from here, give --after ${position}.`);
}
