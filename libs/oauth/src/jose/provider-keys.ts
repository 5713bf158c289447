import { compactDecrypt } from 'jose';
import type { Keyring, PublicJwk, SigningKey } from '#libs/keys';
import {
  accessTokenAlgorithm,
  CONTENT_ENCRYPTION_ALGORITHMS,
  ENCRYPTION_ALGORITHMS,
  fits,
  HookError,
  isHmac,
} from '#libs/policy';
import type { Claims, Client, Config, RequestPolicy } from '#libs/policy';
import { OAuthError } from '../oauth-error.js';
import { findFault, hmacKeysOf } from './client-keys.js';
import { JwtError, readHeader, type DecodedJwt } from './jwt.js';
import { KeySet, type Encryption } from './key-set.js';

/** The algorithms for which the keyring needs a key under this config. */
export function algorithmsInUse({ clients, security }: Config): string[] {
  const onOwnKeys = [...security.values()].filter(({ signingKeys }) => !signingKeys);
  return [...new Set([...clients.signingAlgorithms, ...onOwnKeys.map(accessTokenAlgorithm)])].flatMap(
    (alg) =>
      alg && !isHmac(alg) && onOwnKeys.some(({ signingAlgorithms }) => signingAlgorithms.includes(alg))
        ? alg
        : [],
  );
}

/** Our own keys, by security configuration. */
export class ProviderKeys {
  private constructor(readonly sets: ReadonlyMap<string, KeySet>) {}

  static async open({ security }: Config, keyring: Keyring): Promise<ProviderKeys> {
    const sets = new Map<string, KeySet>();
    for (const [name, configuration] of security)
      sets.set(name, await KeySet.open(configuration, keyring.pairs));
    return new ProviderKeys(sets);
  }

  get jwks(): { keys: PublicJwk[] } {
    const keys = [...this.sets.values()].flatMap((set) => set.published);
    return { keys: [...new Map(keys.map((jwk) => [`${jwk.use ?? ''} ${jwk.kid}`, jwk])).values()] };
  }

  async setFor(policy: RequestPolicy): Promise<KeySet> {
    const set = this.sets.get((await policy.read('securityConfiguration')).securityConfiguration);
    if (set) return set;
    throw new HookError('A lookup strategy named a security configuration that the config does not have.');
  }

  /** The CAEP Interoperability Profile allows only RS256, so the first key for that signs. */
  signSecurityEvent(claims: Claims): Promise<string> {
    return this.checkSignsSecurityEvents().sign(claims, 'secevent+jwt');
  }

  checkSignsSecurityEvents(): SigningKey {
    const key = [...this.sets.values()].map((set) => set.keyFor('RS256')).find(Boolean);
    if (key) return key;
    throw new OAuthError(
      'server_error',
      'rs256_key_missing',
      'No security configuration has a key for RS256.',
    );
  }

  /** Whether we signed it: with any of our keys, or for this client with its secret. */
  async hasSigned(jwt: DecodedJwt, client: Client): Promise<boolean> {
    const { alg, kid } = jwt;
    if (isHmac(alg))
      return (
        alg === client.metadata.id_token_signed_response_alg &&
        !(await findFault(jwt, hmacKeysOf(client, alg)))
      );
    const key = [...this.sets.values()]
      .flatMap((set) => set.verifyingKeys)
      .find((ours) => ours.alg === alg && ours.publicJwk.kid === kid);
    return key !== undefined && !(await findFault(jwt, [key.publicKey]));
  }

  /**
   * Opens a JWE with any of our keys, since what it holds may choose the relying party. Size, compression
   * and algorithms are judged before any key is used.
   */
  async decrypt(jwe: string): Promise<{ content: string; encryption: Encryption }> {
    const header = readHeader(jwe);
    // RFC 8725 §3.6.
    if ('zip' in header) throw new JwtError('compressed');
    const alg = ENCRYPTION_ALGORITHMS.find((known) => known === header.alg);
    const enc = CONTENT_ENCRYPTION_ALGORITHMS.find((known) => known === header.enc);
    if (!alg || !enc) throw new JwtError('encryption_unsupported');

    const keys = new Set([...this.sets.values()].flatMap((set) => set.decryptionKeys));
    for (const { publicJwk, privateKey } of keys) {
      const { kid } = publicJwk;
      if (!fits(publicJwk, alg) || (header.kid ?? kid) !== kid) continue;
      const opened = await compactDecrypt(jwe, privateKey).catch(() => undefined);
      if (opened) return { content: Buffer.from(opened.plaintext).toString(), encryption: { alg, enc, kid } };
    }
    throw new JwtError('undecryptable');
  }
}

/** RFC 7516 §9. */
export function isJwe(text: string): boolean {
  return text.split('.', 6).length === 5;
}
