import { join } from 'node:path';
import { PROJECTION } from '#apps/audit';
import { REACTIONS } from '#apps/revocation';
import { Archiver, fileNameOf } from '#libs/event-log';
import { toTimestamp } from '#libs/grants';
import { SetupError } from '#libs/platform';
import { waitNotice, withProgress } from '../progress-bar.js';
import { counted, print, tell } from '../terminal.js';
import { defaultArchive, forWriting, withHistory } from '../with-history.js';
import { operatorOf, timeOf, type AuditOptions } from './options.js';

/** Running consumers are a moment behind the log, which is no reason to keep events. */
const PATIENCE_MS = 5000;

export function archive(options: AuditOptions): Promise<void> {
  const before = timeOf(options, 'before') ?? 0;
  // A container's own folder would take the history with it.
  if (options.archive === undefined && (process.env.DATABASE_URL ?? process.env.DATABASE_URL_FILE))
    throw new SetupError(
      'With DATABASE_URL, say with --archive where the bundles go. They become the only copy.',
    );
  const folder = options.archive ?? defaultArchive(options);

  return withHistory(options, async (opened) => {
    const stored = await forWriting(opened);
    const { database, keyring, log, clock } = stored;
    if (clock.isSkewed)
      throw new Error('Nothing is archived until this host’s clock agrees with the database’s.');
    const consumers = [PROJECTION.name, REACTIONS.name];
    const by = await operatorOf(options, stored);
    const { volumes, unfollowed } = await withProgress((onProgress) =>
      new Archiver(database, keyring, log).archive({
        before,
        folder,
        by,
        consumers,
        patienceMs: PATIENCE_MS,
        onProgress,
        onWait: waitNotice(),
      }),
    );

    for (const volume of volumes)
      await print(
        `Archived positions ${volume.first} to ${volume.last} in ${join(folder, fileNameOf(volume, keyring))}`,
      );
    if (unfollowed > 0)
      tell(
        `Kept ${counted(unfollowed, 'event')} that the audit app, the revocation app or the topic has yet to get. Run this again when the apps have caught up.`,
      );
    if (volumes.length === 0)
      throw new Error(`There is nothing to archive from before ${toTimestamp(before)}.`);
    tell('These files are now the only copy of that history. Back them up.');
  });
}
