import type { Work } from '../slices.js';
import type { Problems } from './problems.js';

export type Variables = Readonly<Record<string, string | undefined>>;

const REFERENCE = /\$(\$?)\{([A-Za-z_]\w*)\}/g;

/** An anchor inside itself would otherwise never end. */
const MAX_DEPTH = 32;

const VALUES_PER_PAUSE = 256;

/** What to write in a file for it to be read as this text. */
export function escapeVariables(text: string): string {
  return text.replace(/\$\{[A-Za-z_]\w*\}/g, '$$$&');
}

/**
 * Replaces `${NAME}` in every string, and `$${NAME}` with that text. It runs after parsing, so a
 * variable's content is never read as YAML. Only what holds a reference is copied.
 */
export function* substitute(root: unknown, variables: Variables, problems: Problems): Work<unknown> {
  const open = new Set<object>();
  const path: PropertyKey[] = [];
  let visited = 0;

  const fill = (text: string): string =>
    text.replace(REFERENCE, (reference, escaped: string, name: string) => {
      if (escaped) return reference.slice(1);
      const value = Object.hasOwn(variables, name) ? variables[name] : undefined;
      if (value === undefined)
        problems.add({
          path: [...path],
          message: `needs the environment variable ${name}, which is not set.`,
        });
      return value ?? '';
    });

  function* visit(value: unknown): Work<unknown> {
    if (typeof value === 'string') return fill(value);
    if (typeof value !== 'object' || value === null) return value;
    if (open.has(value) || path.length > MAX_DEPTH) {
      problems.add({
        path: [...path],
        message: `contains itself, or is nested more than ${MAX_DEPTH} deep.`,
      });
      return null;
    }
    open.add(value);
    const isList = Array.isArray(value);
    // A date or binary data, which YAML's tags can make, is read as the mapping of its entries.
    let copy = isList || Object.getPrototypeOf(value) === Object.prototype ? undefined : { ...value };
    for (const key of isList ? value.keys() : Object.keys(value)) {
      const item: unknown = Reflect.get(value, key);
      path.push(key);
      const filled = yield* visit(item);
      path.pop();
      if (!Object.is(filled, item))
        Reflect.set((copy ??= isList ? value.slice() : { ...value }), key, filled);
      if (++visited % VALUES_PER_PAUSE === 0) yield;
    }
    open.delete(value);
    return copy ?? value;
  }

  return yield* visit(root);
}
