import type { Hash } from 'node:crypto';
import { isAlias, isCollection, isMap, isPair, isScalar, Scalar } from 'yaml';
import type { Alias, Node, Pair, YAMLMap, YAMLSeq } from 'yaml';
import { isMapping, type Mapping } from '../inheritance.js';
import { PLACEHOLDER, type Fault, type Piece } from './pieces.js';
import { Positions, ROOT } from './positions.js';

/** How often one value may be repeated through aliases, and through aliases of what holds those. */
const MAX_ALIAS_COUNT = 10_000;

/** More than 16 MiB can come to without aliases. */
const MAX_ALIASED_BYTES = 640 * 1024 * 1024;

/** About what V8 needs for a place in a collection, and for an empty collection or string. */
const BYTES = { slot: 8, collection: 56, string: 16 };

/** V8 keeps a string of this length or more as a view of the whole file, or as a chain of its parts. */
const SHORTEST_VIEW = 13;

const MERGE = '<<';

/** These are neither mappings nor lists, and a config reads them as empty. */
const OPAQUE_TAGS = new Set<unknown>(['tag:yaml.org,2002:set', 'tag:yaml.org,2002:omap']);

/** A value that is built or being built. */
interface Built {
  value: unknown;
  /** Its entry in the positions. */
  readonly entry: number;
  /** About how much memory it takes with its aliases written out. */
  bytes: number;
  /** How often the most repeated value inside it is repeated. */
  repeats: number;
  /** Once by itself, and once more for each alias of it. */
  uses: number;
  /** Of a list, how many items it has so far. */
  size: number;
  /** Of a mapping with a merge key, the keys that came from there. */
  merged?: Set<string>;
  /** Its last item, if that goes on in the next piece. */
  unfinished?: Built;
}

/** Turns the pieces of a document into plain values, as the library's `toJS` does with a whole one. */
export class ValueBuilder {
  readonly positions = new Positions();
  /** The first key that repeats one of an earlier piece. */
  duplicate: Fault | undefined;
  /** Whether an alias names no anchor, merges what is no mapping, or expands too far. */
  hasBadAlias = false;
  /** As `Built.bytes`, of all that has been read. */
  bytes = 0;

  private readonly anchors = new Map<string, Built>();
  private root: Built | undefined;
  private innermost: unknown;

  /** `meaning` takes in the keys and values, and not how they are laid out. */
  constructor(private readonly meaning?: Hash) {}

  get value(): unknown {
    return this.root?.value;
  }

  add({ contents, unfinished }: Piece): void {
    this.innermost = unfinished;
    this.root ??= this.begin(contents, ROOT, -1);
    this.fill(this.root, contents, 0, unfinished !== undefined);
  }

  private begin(node: unknown, entry: number, depth: number): Built {
    const built: Built = { value: null, entry, bytes: BYTES.collection, repeats: 0, uses: 1, size: 0 };
    if (isAlias(node)) this.follow(node, built, depth);
    else if (isPair(node) || isMap(node) || (isCollection(node) && OPAQUE_TAGS.has(node.tag)))
      built.value = {};
    // A list that grows by `push` has room for 16 more items.
    else if (isCollection(node)) built.value = new Array<unknown>(node.items.length);
    else {
      const value = isScalar(node) ? node.value : null;
      const isView = typeof value === 'string' && value.length >= SHORTEST_VIEW;
      built.value = isView ? JSON.parse(JSON.stringify(value)) : value;
      built.bytes = typeof value === 'string' && value.length > 1 ? BYTES.string + value.length : 0;
      built.repeats = 1;
    }
    this.meaning?.update(
      JSON.stringify([
        depth,
        isAlias(node) ? { alias: node.source } : isCollection(node) ? isMap(node) : [built.value],
      ]),
    );
    const { anchor } = (node ?? {}) as Node;
    if (anchor) this.anchors.set(anchor, built);
    return built;
  }

  private follow({ source }: Alias, built: Built, depth: number): void {
    const anchor = this.anchors.get(source);
    if (!anchor) {
      this.hasBadAlias = true;
      return;
    }
    built.value = anchor.value;
    built.bytes = anchor.bytes;
    if (this.bytes + built.bytes > MAX_ALIASED_BYTES) this.hasBadAlias = true;
    built.repeats = ++anchor.uses * anchor.repeats;
    if (built.repeats > MAX_ALIAS_COUNT) this.hasBadAlias = true;
    if (typeof anchor.value === 'object') this.positions.addAlias(depth, anchor.entry);
  }

  private fill(parent: Built, node: unknown, depth: number, goesOn: boolean): void {
    if (!isCollection(node) && !isPair(node)) return;
    const items: unknown[] = isPair(node) ? [node] : node.items;
    const { tag, srcToken } = node as YAMLMap | YAMLSeq;
    const target = OPAQUE_TAGS.has(tag) ? {} : parent.value;
    const lastGoesOn = goesOn && srcToken !== this.innermost;

    for (const [index, item] of items.entries()) {
      const first = isPair(item) ? item.key : item;
      if (index === 0 && isScalar(first) && first.type === Scalar.PLAIN && first.source === PLACEHOLDER)
        continue;

      const pair = isPair(item) && !Array.isArray(target) ? item : undefined;
      const content = pair ? pair.value : item;
      const child = parent.unfinished ?? this.addItem(parent, target, pair, content, depth);
      if (!parent.unfinished) this.bytes += BYTES.slot + child.bytes;
      parent.unfinished = lastGoesOn && index === items.length - 1 ? child : undefined;
      this.fill(child, content, depth + 1, parent.unfinished !== undefined);
      if (parent.unfinished) continue;

      parent.bytes += BYTES.slot + child.bytes;
      parent.repeats = Math.max(parent.repeats, child.repeats, pair ? 1 : 0);
      if (pair && isMergeKey(pair.key)) this.merge(parent, target as Mapping, child.value);
    }
    if (Array.isArray(target)) target.length = parent.size;
  }

  private addItem(
    parent: Built,
    target: unknown,
    pair: Pair | undefined,
    content: unknown,
    depth: number,
  ): Built {
    const offset = ((pair ? pair.key : content) as Node | null)?.range?.[0] ?? 0;
    if (!pair) {
      const child = this.begin(content, this.positions.add(depth, offset), depth);
      if (Array.isArray(target)) target[parent.size++] = child.value;
      return child;
    }

    const name = this.begin(isScalar(pair.key) ? pair.key : null, ROOT, depth);
    const key = String(name.value);
    const child = this.begin(content, this.positions.add(depth, offset, key), depth);
    // Only after a syntax error is this anything else.
    if (!isMapping(target)) return child;

    const isRepeat =
      key === MERGE && parent.merged ? true : Object.hasOwn(target, key) && !parent.merged?.delete(key);
    if (isRepeat) this.duplicate ??= { offset, code: 'DUPLICATE_KEY', message: '' };
    if (!isMergeKey(pair.key)) define(target, key, child.value);
    return child;
  }

  private merge(parent: Built, target: Mapping, sources: unknown): void {
    parent.merged = new Set();
    for (const source of Array.isArray(sources) ? (sources as unknown[]) : [sources]) {
      if (!isMapping(source) || source === target || Object.getPrototypeOf(source) !== Object.prototype)
        this.hasBadAlias = true;
      if (this.hasBadAlias) return;
      for (const [key, value] of Object.entries(source as Mapping)) {
        if (Object.hasOwn(target, key)) continue;
        define(target, key, value);
        parent.merged.add(key);
      }
    }
  }
}

function isMergeKey(key: unknown): boolean {
  return isScalar(key) && key.value === MERGE && key.type === Scalar.PLAIN;
}

/** Assigning to `__proto__` would set the prototype. */
function define(target: Mapping, key: string, value: unknown): void {
  if (key !== '__proto__') target[key] = value;
  else Object.defineProperty(target, key, { value, writable: true, enumerable: true, configurable: true });
}
