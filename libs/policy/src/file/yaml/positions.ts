import { crc32 } from 'node:zlib';

const CHUNK = 8192;

/** In place of a key, for an entry that stands for an alias. Its offset is the entry that has the anchor. */
const ALIAS = 0xffffffff;

/** The entry above all others. */
export const ROOT = -1;

interface Chunk {
  readonly offsets: Int32Array;
  readonly keys: Uint32Array;
  readonly depths: Uint8Array;
}

/** Where each key and each item of a list stands, in the order of the file, at nine bytes for each. */
export class Positions {
  private readonly chunks: Chunk[] = [];
  private length = 0;

  /** Gives the new entry. */
  add(depth: number, offset: number, key?: string): number {
    return this.push(depth, offset, key === undefined ? 0 : crc32(key));
  }

  /** Makes the last entry, which has that depth, lead on to another's children. */
  addAlias(depth: number, anchor: number): void {
    this.push(depth + 1, anchor, ALIAS);
  }

  /** The offset of the last part of the path that the file has, and whether that is the whole path. */
  find(path: readonly PropertyKey[]): { offset: number; isWhole: boolean } {
    let [entry, offset] = [ROOT, 0];
    for (const part of path) {
      const child = this.childOf(entry, part);
      if (child === undefined) return { offset, isWhole: false };
      [entry, offset] = [child, this.read('offsets', child)];
    }
    return { offset, isWhole: true };
  }

  private childOf(parent: number, part: PropertyKey): number | undefined {
    const depth = parent === ROOT ? 0 : this.read('depths', parent) + 1;
    const wanted = typeof part === 'number' ? 0 : crc32(String(part));
    let skipped = typeof part === 'number' ? part : 0;
    for (let entry = parent + 1; entry < this.length; entry++) {
      const found = this.chunks[Math.floor(entry / CHUNK)]?.depths[entry % CHUNK] ?? 0;
      if (found < depth) break;
      if (found > depth) continue;
      const key = this.read('keys', entry);
      if (key === ALIAS) return this.childOf(this.read('offsets', entry), part);
      if (key === wanted && skipped-- === 0) return entry;
    }
    return undefined;
  }

  private read(field: keyof Chunk, entry: number): number {
    return this.chunks[Math.floor(entry / CHUNK)]?.[field][entry % CHUNK] ?? 0;
  }

  private push(depth: number, offset: number, key: number): number {
    const { offsets, keys, depths } = (this.chunks[Math.floor(this.length / CHUNK)] ??= {
      offsets: new Int32Array(CHUNK),
      keys: new Uint32Array(CHUNK),
      depths: new Uint8Array(CHUNK),
    });
    const slot = this.length % CHUNK;
    offsets[slot] = offset;
    keys[slot] = key;
    depths[slot] = depth;
    return this.length++;
  }
}
