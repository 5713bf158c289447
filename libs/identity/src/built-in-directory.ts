import { randomUUID } from 'node:crypto';
import type { User, Users } from '#libs/policy';
import type { Account, Claimant, Directory } from './directory.js';
import { hashPassword, verifyPassword } from './password.js';

/** The `users` of the config file. */
export class BuiltInDirectory implements Directory {
  readonly hasTotpSecrets: boolean;
  readonly nobody: Claimant;
  /** By username, the hash of each password in clear that has been used. */
  private readonly hashes = new Map<string, string>();

  constructor(private readonly users: Users) {
    this.hasTotpSecrets = users.hasTotpSecrets;
    // Someone's real hash has the real costs, whatever tool made it. The verdict is thrown away.
    const [decoy = { username: '', password: randomUUID() }] = users;
    this.nobody = {
      subject: undefined,
      prove: async (password) => verifyPassword(await this.hashOf(decoy), password).then(() => undefined),
    };
  }

  lookUp(name: string): Promise<Claimant> {
    const user = this.users.get(name.trim());
    if (!user) return Promise.resolve(this.nobody);
    return Promise.resolve({
      subject: user.sub,
      prove: async (password) =>
        (await verifyPassword(await this.hashOf(user), password)) ? accountOf(user) : undefined,
    });
  }

  find({ username, subject }: Pick<Account, 'username' | 'subject'>): Promise<Account | undefined> {
    const user = this.users.get(username);
    // A name that now belongs to another subject is another person's.
    return Promise.resolve(user?.sub === subject ? accountOf(user) : undefined);
  }

  /** A password in clear is hashed at its first use. */
  private async hashOf({
    username,
    password = '',
    passwordHash,
  }: Pick<User, 'username' | 'password' | 'passwordHash'>): Promise<string> {
    let hash = passwordHash ?? this.hashes.get(username);
    if (hash === undefined) this.hashes.set(username, (hash = await hashPassword(password)));
    return hash;
  }
}

function accountOf({ username, sub: subject, attributes, totpSecret }: User): Account {
  return { username, subject, attributes, totpSecret };
}
