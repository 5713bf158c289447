import { LRUCache } from 'lru-cache';
import type { CompactList } from '../compact-list.js';
import type { Parties } from '../parties/parties.js';
import type { SigningAlgorithm } from '../security/algorithms.js';
import type { Work } from '../slices.js';
import { originsOf, toClient, type Client } from './client.js';
import { isReceiver } from './receivers.js';
import type { Registration } from './registration.js';

const CACHED_CLIENTS = 12_000;

/** The clients of the file. One is worked out when it is asked for, and what concerns them all is gathered once. */
export class ClientRegistry {
  /** Of all their redirect URIs, as `Client.origins` has them. */
  readonly origins = new Set<string>();
  /** Those that they ask for in ID tokens and UserInfo. */
  readonly signingAlgorithms = new Set<SigningAlgorithm>();
  /** The ids of those that may have a stream of Shared Signals. */
  readonly receivers = new Set<string>();

  private readonly positions = new Map<string, number>();
  private readonly recent: LRUCache<number, Client>;

  private constructor(
    readonly registrations: CompactList<Registration>,
    private readonly parties: Parties,
  ) {
    this.recent = new LRUCache({ max: Math.min(registrations.length + 1, CACHED_CLIENTS) });
  }

  static *of(registrations: CompactList<Registration>, parties: Parties): Work<ClientRegistry> {
    const registry = new ClientRegistry(registrations, parties);
    for (const [position, metadata] of registrations.entries()) {
      registry.positions.set(metadata.client_id, position);
      for (const origin of originsOf(metadata)) registry.origins.add(origin);
      for (const alg of [metadata.id_token_signed_response_alg, metadata.userinfo_signed_response_alg])
        if (alg) registry.signingAlgorithms.add(alg);
      if (isReceiver({ metadata })) registry.receivers.add(metadata.client_id);
      yield;
    }
    return registry;
  }

  get size(): number {
    return this.positions.size;
  }

  keys(): Iterable<string> {
    return this.positions.keys();
  }

  has(id: string): boolean {
    return this.positions.has(id);
  }

  get(id: string): Client | undefined {
    const position = this.positions.get(id);
    if (position === undefined) return undefined;
    let client = this.recent.get(position);
    const registration = client ? undefined : this.registrations.at(position);
    if (registration) this.recent.set(position, (client = this.clientOf(registration)));
    return client;
  }

  clientOf(registration: Registration): Client {
    return toClient(registration, this.parties.candidatesFor(registration));
  }
}
