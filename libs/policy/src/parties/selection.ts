import { LRUCache } from 'lru-cache';
import type { RelyingParty } from './relying-party.js';

export interface Candidate {
  readonly party: RelyingParty;
  /** The hook that must agree, on each request. */
  readonly condition?: string;
}

export interface Names {
  readonly clients?: readonly string[];
  readonly groups?: readonly string[];
  readonly tags?: readonly string[];
}

const SELECTORS = ['clients', 'groups', 'tags'] as const;

/** The place of the default relying party. */
export const FALLBACK = -1;

const CACHED_PLACEMENTS = 1000;

/** An index of `relyingParties`, so that placing a client does not take longer with each entry. */
export class Selection {
  /** Most names have one entry, and a number is far smaller than a list. */
  private readonly byName = new Map<string, number | number[]>();
  /** The entries that have only a condition. */
  private readonly forAll: number[] = [];
  private readonly conditional = new Set<number>();
  private readonly placed = new LRUCache<string, readonly number[]>({ max: CACHED_PLACEMENTS });
  private length = 0;

  /** Takes the next entry of the list. */
  add(entry: Names & { readonly condition?: string }): void {
    const place = this.length++;
    if (entry.condition) this.conditional.add(place);
    if (SELECTORS.every((selector) => !entry[selector])) this.forAll.push(place);
    for (const key of keysOf(entry)) {
      const known = this.byName.get(key);
      if (Array.isArray(known)) known.push(place);
      else this.byName.set(key, known === undefined ? place : [known, place]);
    }
  }

  /** The places of the entries that name the client in any way, up to the first that needs no condition. */
  placesFor(client: Names): readonly number[] {
    const keys = keysOf(client).filter((key) => this.byName.has(key));
    const id = JSON.stringify(keys);
    let places = this.placed.get(id);
    if (!places) this.placed.set(id, (places = this.place(keys)));
    return places;
  }

  private place(keys: string[]): number[] {
    const places = new Set([...this.forAll, ...keys.flatMap((key) => this.byName.get(key) ?? [])]);
    const matching = [...[...places].sort((a, b) => a - b), FALLBACK];
    return matching.slice(0, matching.findIndex((place) => !this.conditional.has(place)) + 1);
  }
}

function keysOf(names: Names): string[] {
  return SELECTORS.flatMap((selector) => names[selector]?.map((name) => `${selector} ${name}`) ?? []);
}
