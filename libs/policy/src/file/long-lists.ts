import { z } from 'zod';
import type { Work } from '../slices.js';
import { isMapping, type Mapping } from './inheritance.js';
import { Problems } from './problems.js';
import type { Problem } from './source.js';

/** How many items of lists and mappings one call of zod may validate. */
const ITEMS_PER_CALL = 2048;
const ITEMS_PER_PART = 256;

/** A list or a mapping that was put off, with its result once it has been validated. */
interface Deferred {
  readonly schema: z.ZodType;
  readonly items: unknown[] | Mapping;
  readonly problems: Problems;
  output?: unknown;
}

/** The call of zod that is under way, if `parseInParts` made it. Zod is synchronous, so there is one at most. */
let call: { left: number; limit: number; known: Map<unknown, Deferred[]>; added: Deferred[] } | undefined;

/** From a schema's preprocessing to its check, which follows at once. */
let handedOver: (Pick<Deferred, 'output'> & Partial<Deferred>) | undefined;

/**
 * A list or a mapping that may be too long to validate at once. Zod cannot pause, so under `parseInParts` a long one
 * is put off, validated a part at a time, and handed over when zod is called again.
 */
export function inParts<Output>(
  prepare: (value: unknown) => unknown,
  schema: z.ZodType<Output>,
): z.ZodType<Output> {
  const take = (value: unknown): unknown => {
    if (!call) return prepare(value);
    let deferred = call.known.get(value)?.find((other) => other.schema === schema);
    if (!deferred) {
      const items = prepare(value);
      if (!Array.isArray(items) && !isMapping(items)) return items;
      if (Array.isArray(items) !== schema instanceof z.ZodArray) return items;
      const size = Array.isArray(items) ? items.length : Object.keys(items).length;
      if (size <= call.left) {
        call.left -= size;
        return items;
      }
      deferred = { schema, items, problems: new Problems(call.limit) };
      call.known.set(value, [...(call.known.get(value) ?? []), deferred]);
      call.added.push(deferred);
    }
    handedOver = deferred;
    return Array.isArray(deferred.items) ? [] : {};
  };
  return z.preprocess(take, schema.check(handOver));
}

/** Any JSON value. One that is plainly so is not copied, however large it is. */
export const jsonValue = z
  .preprocess((value) => {
    const verdict = inspectJson(value);
    if (verdict !== 'plain') return verdict === 'invalid' ? NaN : value;
    handedOver = { output: value };
    return null;
  }, z.json())
  .check(handOver);

function inspectJson(value: unknown): 'plain' | 'invalid' | 'unusual' {
  if (typeof value === 'number') return Number.isFinite(value) ? 'plain' : 'invalid';
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return 'plain';
  if (typeof value !== 'object' || Object.hasOwn(value, '__proto__')) return 'unusual';
  for (const item of Array.isArray(value) ? (value as unknown[]) : Object.values(value)) {
    const verdict = inspectJson(item);
    if (verdict !== 'plain') return verdict;
  }
  return 'plain';
}

function handOver(payload: z.core.ParsePayload): void {
  if (!handedOver) return;
  const { output = payload.value, problems } = handedOver;
  handedOver = undefined;
  payload.value = output;
  for (const [index, { path, message }] of problems?.kept.entries() ?? []) {
    const params = { more: index === 0 && problems ? problems.count - problems.kept.length : 0 };
    payload.issues.push({ code: 'custom', path: [...path], message, input: undefined, params });
  }
}

/** As `safeParse`, with pauses. It keeps `limit` problems at most of each list. */
export function* parseInParts(
  schema: z.ZodType,
  value: unknown,
  limit: number,
): Work<{ data: unknown; found: Problem[]; more: number }> {
  const known = new Map<unknown, Deferred[]>();
  for (;;) {
    const added: Deferred[] = [];
    call = { left: ITEMS_PER_CALL, limit, known, added };
    let result: z.ZodSafeParseResult<unknown>;
    try {
      result = schema.safeParse(value);
    } finally {
      call = handedOver = undefined;
    }
    yield;
    for (const deferred of added) yield* validateDeferred(deferred, limit);
    if (added.length > 0) continue;

    const issues = result.error?.issues ?? [];
    const more = issues.reduce((sum, issue) => sum + countLeftOut(issue, limit), 0);
    return { data: result.data, found: issues.flatMap((issue) => toProblems(issue, limit)), more };
  }
}

function* validateDeferred(deferred: Deferred, limit: number): Work {
  const { schema, items, problems } = deferred;
  const keys = Array.isArray(items) ? undefined : Object.keys(items);
  const { length } = keys ?? (items as unknown[]);
  // A list is copied only if validation changes one of its items.
  let output = keys ? {} : items;
  for (let start = 0; start < length; start += ITEMS_PER_PART) {
    const end = start + ITEMS_PER_PART;
    const part = keys
      ? Object.fromEntries(keys.slice(start, end).map((key) => [key, (items as Mapping)[key]]))
      : (items as unknown[]).slice(start, end);
    const { data, found, more } = yield* parseInParts(schema, part, limit);
    for (const {
      path: [first, ...rest],
      message,
    } of found)
      problems.add({ path: [typeof first === 'number' ? start + first : String(first), ...rest], message });
    problems.count += more;

    if (keys) Object.assign(output, data);
    for (const [index, item] of Array.isArray(data) ? data.entries() : []) {
      if (item === (part as unknown[])[index]) continue;
      if (output === items) output = (items as unknown[]).slice();
      (output as unknown[])[start + index] = item;
    }
  }
  deferred.output = output;
}

function countLeftOut(issue: z.core.$ZodIssue, limit: number): number {
  if (issue.code === 'unrecognized_keys') return Math.max(0, issue.keys.length - limit);
  return issue.code === 'custom' ? Number(issue.params?.more ?? 0) : 0;
}

function toProblems(issue: z.core.$ZodIssue, limit: number): Problem[] {
  if (issue.code !== 'unrecognized_keys') return [issue];
  const messages = issue.message.split('\n');
  return issue.keys.slice(0, limit).map((key, index) => ({
    path: [...issue.path, key],
    message: messages[index] ?? 'is not a known key.',
  }));
}
