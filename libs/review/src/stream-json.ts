import { randomUUID } from 'node:crypto';

type List = AsyncIterable<readonly unknown[]>;

/** It stands for a list while the rest is written. No stored text can guess it. */
const PLACEHOLDER = randomUUID();

/**
 * What `JSON.stringify` gives, a piece at a time. An async iterable anywhere in the value gives the items of an array,
 * some at a time, so that the array is never held whole.
 */
export async function* streamJson(value: unknown, space = '', margin = ''): AsyncGenerator<string> {
  const lists: List[] = [];
  const text = JSON.stringify(
    value,
    (_key, member: unknown) => (isList(member) && lists.push(member) ? PLACEHOLDER : member),
    space,
  );
  for (const [index, piece] of text.replaceAll('\n', `\n${margin}`).split(`"${PLACEHOLDER}"`).entries()) {
    yield piece;
    const list = lists[index];
    if (list) yield* streamList(list, space, /\n( *).*$/.exec(piece)?.[1] ?? margin);
  }
}

async function* streamList(list: List, space: string, margin: string): AsyncGenerator<string> {
  const closing = space ? `\n${margin}]` : ']';
  let separator = '[';
  for await (const items of list) {
    if (items.length === 0) continue;
    // Each part is written as an array, and loses its brackets. A piece is held back, since the last has one of them.
    let held: string | undefined;
    for await (const piece of streamJson(items, space, margin)) {
      if (held !== undefined) yield held;
      held = held === undefined ? separator + piece.slice(1) : piece;
    }
    yield held?.slice(0, -closing.length) ?? '';
    separator = ',';
  }
  yield separator === '[' ? '[]' : closing;
}

function isList(value: unknown): value is List {
  return typeof value === 'object' && value !== null && Symbol.asyncIterator in value;
}
