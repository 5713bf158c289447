import { findGrant, lineageAt, lineageToJson, Records } from '#libs/review';
import { streamTree } from '../lineage-tree.js';
import { print } from '../terminal.js';
import { archiveFolder, withHistory } from '../with-history.js';
import { timeOf, type AuditOptions } from './options.js';
import { printJson } from './print-json.js';

/** It prints the whole of a grant of any length, a part at a time. */
export function showLineage(typed: string, options: AuditOptions): Promise<void> {
  const at = timeOf(options, 'at');
  return withHistory(options, async ({ database, keyring }) => {
    const records = await Records.open(database, keyring, archiveFolder(options));
    const lineage = await lineageAt((await findGrant(records, typed)).stream, at);
    if (options.json) await printJson(lineageToJson(lineage, at));
    else for await (const text of streamTree(lineage, at)) await print(text);
  });
}
