import { Replay } from '#apps/audit';
import { rebuildHeads, verifyChain } from '#libs/event-log';
import { waitNotice, withProgress } from '../progress-bar.js';
import { counted, print, tell } from '../terminal.js';
import { archiveFolder, untilStopped, withStorage } from '../with-history.js';
import type { AuditOptions } from './options.js';

export function replay(options: AuditOptions & { heads?: boolean }): Promise<void> {
  const archive = archiveFolder(options);
  return withStorage(options, async (stored) => {
    const { database, keyring, stop } = stored;
    const mendHeads = async (): Promise<void> => {
      await withProgress((onProgress) =>
        database.snapshot((snapshot) => verifyChain(snapshot, keyring, { archive, onProgress })),
      );
      const rebuilt = await withProgress((onProgress) => rebuildHeads(database, keyring, onProgress));
      await print(`Replayed every stream, and rebuilt ${counted(rebuilt, 'head')} that differed.`);
    };
    if (options.heads) await untilStopped(stored, mendHeads());

    const damaged = new Set<string>();
    const onDamaged = (stream: string): void => void damaged.add(stream);
    const position = await withProgress((onProgress) =>
      new Replay(database, keyring, { archive, stop, onProgress, onDamaged, onWait: waitNotice() }).run(),
    );
    await print(`Rebuilt the read models from ${counted(position, 'event')}.`);
    for (const stream of damaged)
      tell(`alarm: ${stream} has lost an event, and its rows stop there. Run “grantlog audit verify”.`);
  });
}
