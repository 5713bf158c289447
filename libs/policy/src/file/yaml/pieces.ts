import { Composer, CST, Parser, type YAMLError } from 'yaml';
import { lexemesOf } from './lexemes.js';

export interface Fault {
  readonly offset: number;
  readonly code: YAMLError['code'];
  readonly message: string;
}

/** The next stretch of a document, inside the collections that were open when it began. */
export interface Piece {
  readonly contents: unknown;
  /** The innermost collection that goes on in the next piece. Each that goes on is the last item of its parent. */
  readonly unfinished: CST.Token | undefined;
  /** No piece follows one with an error. */
  readonly error: Fault | undefined;
  readonly warning: Fault | undefined;
}

type Collection = CST.BlockMap | CST.BlockSequence | CST.FlowCollection;

const PIECE_LEXEMES = 4096;

/** Far more than a config may have, and less than the library's recursion can take. */
export const MAX_NESTING = 100;

/** Stands first in a continued flow collection for its earlier items. No file can hold this character. */
export const PLACEHOLDER = '\0';

const OPTIONS = { merge: true, stringKeys: true, keepSourceTokens: true };

/**
 * Parses a document a piece at a time. The library's two trees take a hundred times the size of their text, so
 * finished items are taken off the parser's stack and composed at once. Between pieces it may yield nothing.
 */
export function* piecesOf(text: string, pieceLexemes = PIECE_LEXEMES): Generator<Piece | undefined> {
  const parser = new Parser();
  const stream: CST.Token[] = [];
  let document: CST.Token | undefined;
  let count = 0;
  let isSuspect = false;

  for (const lexeme of lexemesOf(text)) {
    if (typeof lexeme === 'number') parser.offset += lexeme;
    else for (const token of parser.next(lexeme)) stream.push(token);

    const [root] = parser.stack;
    if (root?.type === 'document') document ??= root;
    // Nothing after either of these can change which error comes first.
    if (root?.type === 'document' && root !== document) break;
    if (stream.at(-1)?.type === 'error') break;
    if (parser.stack.length > 2 * MAX_NESTING) {
      const { error } = compose([...stream, ...parser.end()], text);
      const message = 'The values are nested too deep';
      const isDepth = !error || error.offset >= parser.offset - 1;
      yield failed(isDepth ? { offset: parser.offset, code: 'RESOURCE_EXHAUSTION', message } : error);
      return;
    }
    if (++count % pieceLexemes !== 0) continue;

    const cut = cutOf(parser.stack);
    const piece = cut && compose([...stream, ...cut.tokens], text, cut.unfinished);
    // The cut may lie inside the faulty construct, which is named better once it is whole.
    if (piece?.error && !isSuspect) {
      isSuspect = true;
      continue;
    }
    yield piece;
    if (piece?.error) return;
    if (piece) cut.remove();
  }
  yield compose([...stream, ...parser.end()], text);
}

function failed(error: Fault): Piece {
  return { contents: null, unfinished: undefined, error, warning: undefined };
}

function compose(tokens: CST.Token[], text: string, unfinished?: CST.Token): Piece {
  const [first, second] = new Composer(OPTIONS).compose(tokens, true, text.length);
  const { contents = null, errors = [], warnings = [] } = first ?? {};
  const another = second && ({ offset: second.range[0], code: 'MULTIPLE_DOCS', message: '' } as const);
  return { contents, unfinished, error: faultOf(errors) ?? another, warning: faultOf(warnings) };
}

function faultOf([error]: YAMLError[]): Fault | undefined {
  return error && { offset: error.pos[0], code: error.code, message: error.message };
}

/** The finished items of the open collections as a document of their own, and a way to take them off the stack. */
function cutOf(
  stack: CST.Token[],
): { tokens: CST.Token[]; unfinished: CST.Token; remove(): void } | undefined {
  const [document] = stack;
  const open = stack.filter(CST.isCollection);
  // The parser still amends the last item of a collection, and the one before it in the innermost.
  const finished = open.map(({ items }, depth) =>
    Math.max(0, items.length - (depth === open.length - 1 ? 2 : 1)),
  );
  const innermost = finished.findLastIndex((count) => count > 0);
  if (document?.type !== 'document' || document.value) return undefined;

  const copies = open.slice(0, innermost + 1).map((collection, depth): Collection => {
    const items: object[] = collection.items.slice(0, finished[depth]);
    const last = collection.items.at(-1);
    if (last && depth < innermost) items.push({ ...last });
    if (collection.type !== 'flow-collection') return { ...collection, items } as Collection;
    const source = collection.start.source === '{' ? '}' : ']';
    return { ...collection, items, end: [{ ...collection.start, source }] } as Collection;
  });
  const unfinished = copies.at(-1);
  if (!unfinished) return undefined;

  const closer = Object.assign(new Parser(), { stack: [{ ...document }, ...copies] });
  const remove = (): void => {
    for (const [depth, collection] of open.entries()) removeItems(collection, finished[depth] ?? 0);
  };
  return { tokens: [...closer.end()], unfinished, remove };
}

/** The library reports some faults at the end of the item before, so that place is kept. */
function removeItems(collection: Collection, count: number): void {
  if (count === 0) return;
  const removed: CST.CollectionItem[] = collection.items.splice(0, count);
  const end = endOfItems(removed) ?? collection.offset;
  if (collection.type !== 'flow-collection') collection.offset = end;
  else {
    const key = { type: 'scalar', offset: end - 1, indent: collection.indent, source: PLACEHOLDER } as const;
    collection.items.unshift({ start: [], key, sep: [] });
  }
}

function endOfItems(items: readonly CST.CollectionItem[]): number | undefined {
  const last = items.at(-1);
  return endOf(last?.value ?? last?.sep?.at(-1) ?? last?.key ?? last?.start.at(-1));
}

function endOf(token: CST.Token | undefined): number | undefined {
  if (!token) return undefined;
  if ('end' in token && token.end?.length) return endOf(token.end.at(-1));
  if ('items' in token) return endOfItems(token.items);
  const start = token.type === 'block-scalar' ? endOf(token.props.at(-1)) : undefined;
  return (start ?? token.offset) + ('source' in token ? token.source.length : 0);
}
