import type { JWK } from 'jose';
import type { Instant } from '#libs/grants';
import { SetupError } from '#libs/platform';
import type { Queryable } from '#libs/postgres';
import type { Cipher } from './cipher.js';
import {
  generateJwk,
  publicHalfOf,
  toDecryptionKey,
  type DecryptionKey,
  type PublicJwk,
} from './key-pair.js';
import { RETIREMENT_MS, standingOf, type KeyState, type Scheduled } from './key-schedule.js';
import { SigningKey } from './signing-key.js';

/** A key pair's job, and the algorithm that it was made for. */
type Purpose = `${'seals' | 'tokens' | 'requests'} ${string}`;

const SEALS = 'seals EdDSA';
const MAIN = 'tokens RS256';

/** A client may encrypt a request without having said so, so those keys are always there. */
const ALWAYS: Purpose[] = [SEALS, MAIN, 'requests RSA-OAEP', 'requests ECDH-ES'];

interface Row extends Scheduled {
  readonly purpose: Purpose;
  readonly wrapped: string;
}

export interface KeyPair extends Row {
  readonly key: SigningKey | DecryptionKey;
  readonly state: KeyState;
  readonly until?: Instant;
}

/** The keys for tokens and requests, by what they may do now. */
export interface UsableKeys {
  readonly signing: readonly SigningKey[];
  /** Also retired ones, since an ID token is a good hint however old. */
  readonly verifying: readonly SigningKey[];
  readonly decrypting: readonly DecryptionKey[];
  readonly published: readonly PublicJwk[];
}

export interface Rotation {
  readonly keys: readonly { purpose: string; kid: string }[];
  /** False if another process has rotated meanwhile. */
  store(transaction: Queryable, schedule: { activeFrom: Instant; withdraws: boolean }): Promise<boolean>;
}

const ms = (column: string): string => `(extract(epoch FROM ${column}) * 1000)::bigint`;

const LOAD = {
  name: 'key-pairs',
  text: `
    SELECT purpose, generation, wrapped, ${ms('active_from')} AS "activeFrom",
           ${ms('needed_until')} AS "neededUntil", ${ms('withdrawn_at')} AS "withdrawnAt", ${ms('now()')} AS now
    FROM key_pairs ORDER BY purpose = '${MAIN}' DESC, purpose DESC, generation`,
};

const INSERT = {
  text: `
    INSERT INTO key_pairs (purpose, wrapped, generation, active_from)
    SELECT *, $3, coalesce($4, now()) FROM unnest($1::text[], $2::text[]) ON CONFLICT DO NOTHING RETURNING 1`,
};

const WITHDRAW = {
  text: 'UPDATE key_pairs SET withdrawn_at = least(withdrawn_at, $3) WHERE purpose = ANY($1) AND generation < $2',
};
const KEEP = {
  text: 'UPDATE key_pairs SET needed_until = greatest(needed_until, $3) WHERE purpose = $1 AND generation = $2',
};

/** The deployment's own key pairs: one line of generations for each purpose (RFC 8725 §3.1). */
export class KeyPairs {
  all: readonly KeyPair[] = [];
  usable: UsableKeys = { signing: [], verifying: [], decrypting: [], published: [] };

  /** The database's time when the table was last read. */
  readAt: Instant = 0;

  private refreshes = 0;
  private newestRefresh = 0;

  constructor(
    private readonly database: Queryable,
    private readonly wrapper: Cipher,
  ) {}

  /** It never rotates, since reviewers keep its public half outside. */
  get seals(): SigningKey {
    const key = this.all.find(({ purpose }) => purpose === SEALS)?.key;
    if (key instanceof SigningKey) return key;
    throw damaged(SEALS);
  }

  /** When the newest keys sign, or will. */
  get rotatedAt(): Instant {
    return this.all.findLast(({ purpose }) => purpose === MAIN)?.activeFrom ?? 0;
  }

  /** Reads the table again, and works out each key's state by the database's clock, so that all replicas switch together. */
  async refresh(): Promise<void> {
    const turn = ++this.refreshes;
    const rows = await this.database.query<Row & { now: Instant }>(LOAD);
    const known = new Map(this.all.map(({ wrapped, key }) => [wrapped, key]));
    const now = rows[0]?.now ?? 0;
    const all = await Promise.all(
      rows.map(async (row) => ({
        ...row,
        key: known.get(row.wrapped) ?? (await this.unwrap(row)),
        ...standingOf(row, rows, now),
      })),
    );

    // A slow reading must not undo a later one.
    if (turn < this.newestRefresh) return;
    this.newestRefresh = turn;

    const keys = (job: string, ...states: KeyState[]): KeyPair['key'][] =>
      all
        .filter(({ purpose, state }) => purpose.startsWith(job) && states.includes(state))
        .map(({ key }) => key);
    this.all = all;
    this.readAt = now;
    this.usable = {
      signing: keys('tokens', 'active') as SigningKey[],
      verifying: keys('tokens', 'announced', 'active', 'retiring', 'retired') as SigningKey[],
      decrypting: keys('requests', 'announced', 'active', 'retiring') as DecryptionKey[],
      published: [
        ...keys('tokens', 'active'),
        ...keys('tokens', 'announced', 'retiring'),
        ...keys('requests', 'active'),
      ].map(({ publicJwk }) => publicJwk),
    };
  }

  /** Creates the key pairs that are missing, with one for each of `algorithms`. Of replicas that race to do so, one wins. */
  async provide(algorithms: readonly string[]): Promise<void> {
    await this.refresh();
    for (const purpose of new Set([...ALWAYS, ...algorithms.map((alg): Purpose => `tokens ${alg}`)])) {
      if (this.all.some((pair) => pair.purpose === purpose)) continue;
      await this.database.query(INSERT, [[purpose], [(await this.generate(purpose, 1)).wrapped], 1, null]);
    }
    await this.refresh();
  }

  /** Makes a successor for each key but the sealing one. Nothing is stored yet, so no lock waits for this. */
  async prepareRotation(): Promise<Rotation> {
    const purposes = [...new Set(this.all.map(({ purpose }) => purpose))].filter(
      (purpose) => purpose !== SEALS,
    );
    const generation = Math.max(...this.all.map((pair) => pair.generation)) + 1;
    const made = await Promise.all(purposes.map((purpose) => this.generate(purpose, generation)));
    return {
      keys: made.map(({ purpose, kid }) => ({ purpose, kid })),
      async store(transaction, { activeFrom, withdraws }) {
        const from = new Date(activeFrom);
        if (
          (await transaction.query(INSERT, [purposes, made.map(({ wrapped }) => wrapped), generation, from]))
            .length === 0
        )
          return false;
        if (withdraws) await transaction.query(WITHDRAW, [purposes, generation, from]);
        return true;
      },
    };
  }

  /** Before a token is signed, so that its key stays published until it expires. Only a long-lived one costs a write. */
  async keepPublished(key: SigningKey, until: Instant): Promise<void> {
    if (until < this.readAt + RETIREMENT_MS / 2) return;
    const pair = this.all.find((candidate) => candidate.key === key);
    if (!pair || until <= (pair.neededUntil ?? 0)) return;
    await this.database.query(KEEP, [pair.purpose, pair.generation, new Date(until + RETIREMENT_MS)]);
  }

  private async generate(
    purpose: Purpose,
    generation: number,
  ): Promise<{ purpose: Purpose; kid: string; wrapped: string }> {
    const jwk = await generateJwk(algorithmOf(purpose));
    return {
      purpose,
      kid: (await publicHalfOf(jwk, 'sig')).kid,
      wrapped: this.wrapper.encryptJson(jwk, `${purpose} ${generation}`),
    };
  }

  private unwrap({ purpose, generation, wrapped }: Row): Promise<KeyPair['key']> {
    const jwk = this.wrapper.decryptJson(wrapped, `${purpose} ${generation}`) as JWK | undefined;
    if (!jwk) throw damaged(purpose);
    const alg = algorithmOf(purpose);
    return purpose.startsWith('requests') ? toDecryptionKey(jwk) : SigningKey.fromJwk({ ...jwk, alg }, alg);
  }
}

function algorithmOf(purpose: Purpose): string {
  return purpose.slice(purpose.indexOf(' ') + 1);
}

function damaged(purpose: Purpose): SetupError {
  return new SetupError(`The key “${purpose}” is missing or damaged. Restore the table key_pairs.`);
}
