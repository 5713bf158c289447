import type { ClientMetadata } from './clients/registration.js';
import type { Config } from './config.js';
import { BUILT_IN } from './options/options.js';
import { explainOptions, optionsOf, profilesOn, write, type Explanation } from './parties/explain.js';
import type { RelyingParty } from './parties/relying-party.js';

/**
 * The policy that was in force, as it is stored. It is worked out already and holds this release's own
 * defaults, so that a later release reads it without knowing how this one would have.
 */
export interface ConfigRecord {
  readonly format: 1;
  readonly issuer: string;
  /** The SHA-256 of the hooks module's file. */
  readonly hooks: string | undefined;
  /** By profile, each option at its own default. */
  readonly builtIn: Record<string, Record<string, unknown>>;
  /** By relying party, each profile that is on, with the options that the file sets. */
  readonly parties: Record<string, Explanation>;
  /** Without their contacts, who are people. */
  readonly clients: readonly ClientMetadata[];
  readonly securityConfigurations: Record<string, object>;
  readonly claims: Config['claims'];
  /** Without their salts. Absent if there are none. */
  readonly subjects?: Record<string, object>;
  /** With the terms of use, which `terms.accepted` names by their digest, and without `contextCheck`, which may list people. */
  readonly login: Config['login'];
  readonly upstreams: readonly Omit<Config['upstreams'][number], 'client_secret'>[];
}

/** The JSON of a `ConfigRecord`, with a part for each relying party and each client. */
export function* recordOf(config: Config): Generator<string> {
  const { issuer, hooks, parties, clients, reviewers } = config;
  const head: Partial<ConfigRecord> = { format: 1, issuer: issuer.id, hooks: hooks.digest };
  yield `${JSON.stringify(head).slice(0, -1)},"parties":{`;

  const builtIn: ConfigRecord['builtIn'] = {};
  const listed = new Set<unknown>();
  const withoutDefaults = (party: RelyingParty): Explanation => {
    const explanation: Explanation = {};
    for (const profile of profilesOn(party)) {
      const options = optionsOf(profile, party);
      explanation[profile.name] = explainOptions(
        profile,
        options.filter((option) => profile.given.has(option)),
      );
      if (listed.has(options)) continue;
      listed.add(options);
      for (const option of options) (builtIn[profile.name] ??= {})[option] = write(option, BUILT_IN[option]);
    }
    return explanation;
  };
  let comma = '';
  for (const group of [parties, reviewers.console?.candidates.map(({ party }) => party) ?? []]) {
    for (const party of group) {
      yield `${comma}${JSON.stringify(party.name)}:${JSON.stringify(withoutDefaults(party))}`;
      comma = ',';
    }
  }

  yield `},"builtIn":${JSON.stringify(builtIn)},"clients":[`;
  for (const [index, registration] of clients.registrations.entries())
    yield (
      (index > 0 ? ',' : '') +
      JSON.stringify({ ...registration, client_secret: undefined, contacts: undefined })
    );
  yield `],${JSON.stringify(restOf(config)).slice(1)}`;
}

function restOf({
  security,
  claims,
  subjects,
  login,
  upstreams,
}: Config): Omit<ConfigRecord, 'format' | 'issuer' | 'hooks' | 'parties' | 'builtIn' | 'clients'> {
  return {
    securityConfigurations: mapValues(Object.fromEntries(security), (entry) => ({
      ...entry,
      signingKeys: entry.signingKeys?.map(({ kid }) => kid),
      decryptionKeys: entry.decryptionKeys?.map(({ kid }) => kid),
    })),
    claims,
    subjects:
      (subjects.public ?? subjects.pairwise) &&
      mapValues(subjects, ({ digest, ...rule }) => ({
        ...rule,
        digest: digest && { ...digest, salt: undefined },
      })),
    login: { ...login, contextCheck: undefined },
    upstreams: upstreams.map((upstream) => ({ ...upstream, client_secret: undefined })),
  };
}

/** What `config explain` would have said of that relying party. */
export function explainRecorded({ builtIn, parties }: ConfigRecord, party: string): Explanation {
  return mapValues(parties[party] ?? {}, (options, profile) => ({
    ...mapValues(builtIn[profile] ?? {}, (value) => ({ value, source: 'default' })),
    ...options,
  }));
}

function mapValues<From, To>(
  record: Record<string, From>,
  map: (value: From, key: string) => To,
): Record<string, To> {
  return Object.fromEntries(Object.entries(record).map(([key, value]) => [key, map(value, key)]));
}
