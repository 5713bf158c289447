import { createHash, type Hash } from 'node:crypto';
import { getHeapStatistics } from 'node:v8';
import type { Work } from '../../slices.js';
import { piecesOf, type Fault } from './pieces.js';
import type { Positions } from './positions.js';
import { ValueBuilder } from './value-builder.js';

const TAB_WIDTHS = [2, 4, 8];
const TAB_SLICE = 64 * 1024;

/** The config in force may be as large, and the rest is for validating and for serving. */
const HEAP_SHARE = 0.3;

export interface Reading {
  /** What the offsets count in. */
  readonly text: string;
  readonly value: unknown;
  readonly positions: Positions;
  readonly fault: Fault | undefined;
  readonly hasBadAlias: boolean;
  /** Whether its values would take more memory than this process can spare. They are then not all there. */
  readonly isTooLarge: boolean;
}

/** YAML forbids tabs in indentation. They are taken if every usual width that makes sense of the file agrees on its meaning. */
export function* readYaml(text: string, pieceLexemes?: number): Work<Reading> {
  const asWritten = yield* read(text, pieceLexemes);
  if (!asWritten.fault || !/^ *\t/m.test(text)) return asWritten;

  const meanings = new Set<string>();
  let first: Reading | undefined;
  for (const width of TAB_WIDTHS) {
    const meaning = createHash('sha256');
    const reading = yield* read(yield* expandTabs(text, width), pieceLexemes, meaning);
    if (reading.fault) continue;
    meanings.add(meaning.digest('base64'));
    first ??= reading;
  }
  return (meanings.size === 1 ? first : undefined) ?? asWritten;
}

function* read(text: string, pieceLexemes?: number, meaning?: Hash): Work<Reading> {
  const builder = new ValueBuilder(meaning);
  const maxBytes = getHeapStatistics().heap_size_limit * HEAP_SHARE;
  let error: Fault | undefined;
  let warning: Fault | undefined;
  for (const piece of piecesOf(text, pieceLexemes)) {
    yield;
    if (!piece) continue;
    builder.add(piece);
    const { duplicate } = builder;
    error = duplicate && duplicate.offset < (piece.error?.offset ?? Infinity) ? duplicate : piece.error;
    warning ??= piece.warning;
    if (error || builder.bytes > maxBytes) break;
  }
  const { value, positions, hasBadAlias } = builder;
  const fault = error ?? warning;
  return {
    text,
    value: fault ? undefined : value,
    positions,
    fault,
    hasBadAlias,
    isTooLarge: builder.bytes > maxBytes,
  };
}

function* expandTabs(text: string, width: number): Work<string> {
  const advance = (column: number, space: string): number =>
    space === '\t' ? column + width - (column % width) : column + 1;
  const parts: string[] = [];
  for (let start = 0; start < text.length;) {
    const end = text.indexOf('\n', start + TAB_SLICE) + 1 || text.length;
    parts.push(
      text
        .slice(start, end)
        .replace(/^[ \t]+/gm, (indent) => ' '.repeat(indent.split('').reduce(advance, 0))),
    );
    start = end;
    yield;
  }
  return parts.join('');
}
