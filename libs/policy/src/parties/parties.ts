import { LRUCache } from 'lru-cache';
import { RESPONSE_TYPES } from '../clients/response-type.js';
import type { GrantType, ClientMetadata } from '../clients/registration.js';
import type { ConfigFile } from '../file/file-schema.js';
import type { Endpoint } from '../hooks/context.js';
import type { Policy } from '../options/options.js';
import type { Work } from '../slices.js';
import type { Profile } from './profile.js';
import { DEFAULT_PARTY, resolveRelyingParty, UNVERIFIED_PARTY, type RelyingParty } from './relying-party.js';
import { FALLBACK, Selection, type Candidate, type Names } from './selection.js';

/** The options that discovery reads. */
const ADVERTISED = [
  ...Object.values(RESPONSE_TYPES),
  'allowPKCEPlain',
  'grantTypes',
  'includeIssuerInResponse',
  'refreshTokensEnabled',
  'requirePushedAuthorizationRequest',
  'responseModes',
  'securityConfiguration',
  'signRequestObject',
  'tokenEndpointAuthMethods',
  'useRequestObject',
] as const;

/** A profile that stands for all that agree with it on the options of discovery, so no others can be read. */
export interface AdvertisedProfile {
  may<Name extends (typeof ADVERTISED)[number]>(
    option: Name,
    test: (value: Policy[Name]) => boolean,
  ): boolean;
  mayGrant(type: GrantType): boolean;
}

type Member = Pick<ClientMetadata, 'client_id' | 'groups' | 'tags'>;

const CACHED = 1000;

/** The relying parties that can govern some client; with no client at all, the default one. */
export class Parties implements Iterable<RelyingParty> {
  readonly unverified: RelyingParty | undefined;

  private readonly fallback: Candidate;
  private readonly selection = new Selection();
  /** Their places in `relyingParties`, in the order in which clients first need them. */
  private readonly used = new Set<number>();
  private readonly recent = new LRUCache<number, Candidate>({ max: CACHED });
  private readonly advertised = new Map<string, Map<string, Profile>>();

  private constructor(private readonly file: ConfigFile) {
    const { profiles, unverifiedRelyingParty: unverified } = file;
    this.fallback = { party: resolveRelyingParty(DEFAULT_PARTY, profiles, file.defaults) };
    this.unverified = unverified && resolveRelyingParty(UNVERIFIED_PARTY, unverified.profiles, file.defaults);
  }

  static *of(file: ConfigFile): Work<Parties> {
    const parties = new Parties(file);
    for (const entry of file.relyingParties) {
      parties.selection.add(entry);
      yield;
    }
    for (const client of file.clients) {
      for (const place of parties.selection.placesFor(namesOf(client))) parties.used.add(place);
      yield;
    }
    if (file.clients.length === 0 && !parties.unverified) parties.used.add(FALLBACK);

    const last = new Map<string, Profile>();
    for (const { profiles } of parties) {
      for (const [endpoint, profile] of Object.entries<Profile | undefined>(profiles)) {
        if (!profile || profile === last.get(endpoint)) continue;
        last.set(endpoint, profile);
        parties.advertise(endpoint, profile);
      }
      yield;
    }
    return parties;
  }

  /** The relying parties that may govern a client, in order. Only the last has no condition. */
  candidatesFor(client: Member): readonly Candidate[] {
    return this.selection.placesFor(namesOf(client)).map((place) => this.candidateAt(place));
  }

  advertisedAt(endpoint: Endpoint): AdvertisedProfile[] {
    return [...(this.advertised.get(endpoint)?.values() ?? [])];
  }

  *[Symbol.iterator](): Generator<RelyingParty> {
    for (const place of this.used) yield this.candidateAt(place).party;
    if (this.unverified) yield this.unverified;
  }

  private candidateAt(place: number): Candidate {
    const known = place === FALLBACK ? this.fallback : this.recent.get(place);
    if (known) return known;
    const { profiles = {}, condition } = this.file.relyingParties.at(place) ?? {};
    const party = resolveRelyingParty(`relyingParties[${place}]`, profiles, this.file.defaults);
    const candidate = { party, condition };
    this.recent.set(place, candidate);
    return candidate;
  }

  private advertise(endpoint: string, profile: Profile): void {
    const values = ADVERTISED.map((option) => (profile.hooked.has(option) ? null : profile.fixed[option]));
    const distinct = this.advertised.get(endpoint) ?? new Map<string, Profile>();
    this.advertised.set(endpoint, distinct.set(JSON.stringify([profile.name, values]), profile));
  }
}

function namesOf({ client_id: id, groups, tags }: Member): Names {
  return { clients: [id], groups, tags };
}
