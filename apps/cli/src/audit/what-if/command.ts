import { eachStream, type EventStream } from '#libs/event-log';
import { GRANT, toInstant } from '#libs/grants';
import { grantEvents, Records, SkippedGrants } from '#libs/review';
import { readConfig } from '../../config-file.js';
import { withProgress } from '../../progress-bar.js';
import { print } from '../../terminal.js';
import { withHistory } from '../../with-history.js';
import { periodOf, type AuditOptions } from '../options.js';
import { Report } from './report.js';
import { Trial } from './trial.js';

/** It changes nothing, and calls no hook. */
export async function whatIf(options: AuditOptions): Promise<void> {
  const { since, until } = periodOf(options);
  const [from, to] = [since ? toInstant(since) : -Infinity, until ? toInstant(until) : Infinity];
  const config = await readConfig(options.config);

  await withHistory(options, ({ database, keyring }) =>
    database.snapshot(async (snapshot) => {
      const { history, unread } = await Records.open(snapshot, keyring);
      const total = (await history.lastPosition()) - unread;
      const trial = await Trial.prepare(config, snapshot, keyring);
      const report = new Report(unread);
      const skipped = new SkippedGrants();
      const judge = async (stream: EventStream): Promise<void> => {
        for await (const [first] of grantEvents(stream, 0, 1))
          if (first && first.time >= from && first.time < to)
            report.add(first, await trial.judge(first, stream));
      };
      let done = 0;
      await withProgress(async (onProgress) => {
        for await (const stream of eachStream(snapshot, keyring.events, GRANT)) {
          await judge(stream).catch(skipped.add);
          onProgress((done += stream.length), total);
        }
      });
      await print(options.json ? JSON.stringify(report, null, 2) : report.toText());
      skipped.throwIfAny();
    }),
  );
}
