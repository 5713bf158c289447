import { createPublicKey } from 'node:crypto';
import type { JWK } from 'jose';
import { z } from 'zod';
import { checked, section, truncated } from '../file/values.js';
import { isWeak, jwkSchema } from '../security/key-file.js';

/** Each may be tried on a signature that names no key. */
const MAX_KEYS = 32;

const publicKey = checked(jwkSchema, (jwk) => {
  if ('d' in jwk || 'k' in jwk) return 'has a private part. Register only the public key.';
  try {
    return isWeak(createPublicKey({ key: jwk, format: 'jwk' }))
      ? 'is an RSA key of fewer than 2048 bits.'
      : undefined;
  } catch {
    return 'is not a valid RSA, EC or OKP key.';
  }
})
  // WebCrypto lists operations in the keys that it exports. They say no more than `use`.
  .transform(({ key_ops: operations, ...jwk }): JWK => {
    if (!Array.isArray(operations) || operations.length === 0) return jwk;
    return { use: operations.includes('verify') ? 'sig' : 'enc', ...jwk };
  });

function keysOf<Key>(key: z.ZodType<Key>): z.ZodType<Key[]> {
  return z.array(key, 'must be a list of keys.').max(MAX_KEYS, `may have ${MAX_KEYS} keys at most.`);
}

export const jwksSchema = section({ keys: z.preprocess(truncated, keysOf(publicKey)) });

/** Of a fetched set. RFC 7517 §5: a key that cannot be used is passed over. Throws if it is no set. */
export function readPublicKeys(jwks: unknown): JWK[] {
  const { keys } = z.object({ keys: keysOf(z.unknown()) }).parse(jwks);
  return keys.flatMap((key) => publicKey.safeParse(key).data ?? []);
}
