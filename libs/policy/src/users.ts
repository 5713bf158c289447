import { LRUCache } from 'lru-cache';
import type { CompactList } from './compact-list.js';
import type { Work } from './slices.js';
import type { User } from './user.js';

const CACHED_USERS = 10_000;

/** The `users` of the file, by name. */
export class Users implements Iterable<User> {
  hasTotpSecrets = false;
  private readonly positions = new Map<string, number>();
  private readonly recent: LRUCache<number, User>;

  private constructor(private readonly list: CompactList<User>) {
    this.recent = new LRUCache({ max: Math.min(list.length + 1, CACHED_USERS) });
  }

  static *of(list: CompactList<User>): Work<Users> {
    const users = new Users(list);
    for (const [position, { username, totpSecret }] of list.entries()) {
      users.positions.set(username.normalize(), position);
      if (totpSecret) users.hasTotpSecrets = true;
      yield;
    }
    return users;
  }

  get size(): number {
    return this.positions.size;
  }

  get(username: string): User | undefined {
    const position = this.positions.get(username.normalize());
    if (position === undefined) return undefined;
    let user = this.recent.get(position);
    if (!user) this.recent.set(position, (user = this.list.at(position)));
    return user;
  }

  [Symbol.iterator](): Iterator<User> {
    return this.list[Symbol.iterator]();
  }
}
