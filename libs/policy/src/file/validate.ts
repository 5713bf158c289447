import type { z } from 'zod';
import { CompactList } from '../compact-list.js';
import type { Work } from '../slices.js';
import { ENTRY_SCHEMAS, fileSchema, type ConfigFile } from './file-schema.js';
import { isMapping } from './inheritance.js';
import { parseInParts } from './long-lists.js';
import type { Problems } from './problems.js';

const KEYS: readonly unknown[] = Object.keys(fileSchema.shape);

/** Validates each client, user and relying party by itself. Problems come in the schema's order. */
export function* validate(settings: unknown, problems: Problems): Work<ConfigFile | undefined> {
  const lists = Object.entries(ENTRY_SCHEMAS).map(([key, schema]: [string, z.ZodType]) => {
    const given = isMapping(settings) ? settings[key] : undefined;
    return { key, schema, entries: Array.isArray(given) ? (given as unknown[]) : undefined };
  });
  const emptied = Object.fromEntries(lists.flatMap(({ key, entries }) => (entries ? [[key, []]] : [])));
  const rest = yield* parseInParts(
    fileSchema,
    isMapping(settings) ? { ...settings, ...emptied } : settings,
    problems.limit,
  );
  const others = rest.found;

  const file: Record<string, unknown> = { ...(rest.data as object) };
  for (const { key, schema, entries = [] } of lists) {
    const earlier = KEYS.slice(0, KEYS.indexOf(key));
    const count = others.findLastIndex(({ path }) => earlier.includes(path[0])) + 1;
    for (const problem of others.splice(0, count)) problems.add(problem);

    const list = (file[key] = new CompactList());
    for (const [index, entry] of entries.entries()) {
      const { data, found, more } = yield* parseInParts(schema, entry, problems.limit);
      for (const { path, message } of found) problems.add({ path: [key, index, ...path], message });
      problems.count += more;
      if (problems.count + others.length === 0) list.push(data);
    }
  }
  for (const problem of others) problems.add(problem);
  problems.count += rest.more;
  return problems.count > 0 ? undefined : (file as ConfigFile);
}
