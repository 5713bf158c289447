import { hash } from 'node:crypto';
import type { Candidate } from '../parties/selection.js';
import { DIGEST_PREFIX, registrationSchema } from './registration.js';
import type { ClientMetadata, Registration } from './registration.js';
import { RESPONSE_TYPE_NAMES } from './response-type.js';
import { withoutLoopbackPort } from './uris.js';

export interface Client {
  readonly id: string;
  readonly name: string;
  readonly isRegistered: boolean;
  readonly metadata: ClientMetadata;
  /** Those that the file holds in clear. The first signs. */
  readonly secrets: readonly string[];
  /** Of every valid secret. */
  readonly secretDigests: readonly Buffer[];
  /** Of its redirect URIs, as `withoutLoopbackPort` gives them. */
  readonly origins: readonly string[];
  /** Clients of one sector know a person by the same `sub`. Undefined for a client with public subjects. */
  readonly sector: string | undefined;
  /** The relying parties that may govern it, in order. Only the last has no condition. */
  readonly candidates: readonly Candidate[];
}

export function toClient(registration: Registration, candidates: readonly Candidate[]): Client {
  const { client_secret: stored = [], ...metadata } = registration;
  return {
    id: metadata.client_id,
    name: metadata.client_name ?? metadata.client_id,
    isRegistered: true,
    metadata,
    secrets: stored.filter((secret) => !secret.startsWith(DIGEST_PREFIX)),
    secretDigests: stored.map(digestOf),
    origins: originsOf(metadata),
    sector: metadata.subject_type === 'pairwise' ? sectorsOf(metadata)[0] : undefined,
    candidates,
  };
}

export function originsOf({ redirect_uris }: Pick<ClientMetadata, 'redirect_uris'>): string[] {
  // A custom scheme has the origin `null`, which any sandboxed page can claim.
  return redirect_uris
    .map((uri) => new URL(uri).origin)
    .filter((origin) => origin !== 'null')
    .map(withoutLoopbackPort);
}

function digestOf(stored: string): Buffer {
  return stored.startsWith(DIGEST_PREFIX)
    ? Buffer.from(stored.slice(DIGEST_PREFIX.length), 'base64')
    : hash('sha256', stored, 'buffer');
}

/** OpenID Connect Core §8.1. A pairwise client must have exactly one. */
export function sectorsOf({ sector_identifier_uri, redirect_uris }: ClientMetadata): string[] {
  const uris = sector_identifier_uri ? [sector_identifier_uri] : redirect_uris;
  return [...new Set(uris.map((uri) => new URL(uri).hostname))];
}

/** It has registered nothing, so only its relying party restricts it. */
const UNREGISTERED = registrationSchema.parse({
  client_id: 'unregistered',
  token_endpoint_auth_method: 'none',
  grant_types: ['authorization_code', 'refresh_token'],
  response_types: RESPONSE_TYPE_NAMES,
});

export function unregisteredClient(id: string, candidate: Candidate): Client {
  return { ...toClient({ ...UNREGISTERED, client_id: id }, [candidate]), isRegistered: false };
}
