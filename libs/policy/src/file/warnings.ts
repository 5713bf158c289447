import type { ClientMetadata } from '../clients/registration.js';
import { restricts } from '../clients/unregistered-policy.js';
import type { Config } from '../config.js';
import { findLoginWarnings } from '../login/check-login.js';
import { declarationOf, OPTION_NAMES, type OptionName } from '../options/options.js';
import { dynamicKey, type Settings } from '../parties/profile.js';
import type { Profiles } from '../parties/relying-party.js';
import type { Candidate } from '../parties/selection.js';
import type { ConfigFile } from './file-schema.js';
import { entriesIn, settingsIn } from './places.js';
import type { Check, Path, Problem } from './source.js';

/** What is allowed, but is unlikely to do what its author meant. */
export function* findWarnings(file: ConfigFile, config: Config): Check {
  for (const [settings, path] of settingsIn(file)) {
    yield;
    const key = keyOf('refreshTokenLifetime', settings);
    if (key)
      yield {
        path: [...path, key],
        message: 'is deprecated. Use refreshTokenTimeout and refreshTokenChainLifetime.',
      };
  }
  for (const [profiles, path] of entriesIn(file)) {
    yield* compareProfiles(profiles, file.defaults, path);
    yield;
  }
  yield* inspectSelectors(file, config);
  yield* inspectUnverified(config);
  if (file.subjects.pairwise && !file.subjects.pairwise.digest)
    yield { path: ['subjects', 'pairwise'], message: 'has no salt, so every sector gets the same sub.' };
  yield* findLoginWarnings(file, config);

  for (const [index, registration] of file.clients.entries()) {
    for (const message of inspectClient(registration, config.parties.candidatesFor(registration)))
      yield { path: ['clients', index], message };
    yield;
  }
  for (const [index, { sub }] of file.users.entries()) {
    yield;
    if (/^[\x20-\x7E]*$/.test(sub)) continue;
    yield {
      path: ['users', index],
      message: 'has a sub that is not ASCII, which clients may refuse. Give it a sub of its own.',
    };
  }
}

/** The key by which an option is set there, if it is. */
function keyOf(option: OptionName, { values, hooks }: Settings): string | undefined {
  if (option in values) return option;
  return option in hooks ? dynamicKey(option) : undefined;
}

/** These do their work at the authorization or revocation endpoint, whatever governs the token endpoint. */
const COMPLETE_ON_SSO = new Set<OptionName>([
  'forcePKCE',
  'allowPKCEPlain',
  'strictScopeValidation',
  'revocationLifetime',
  'inboundInterceptorFlows',
  'outboundInterceptorFlows',
]);

function* compareProfiles(profiles: Profiles, defaults: Settings, path: Path): Generator<Problem> {
  const { 'OIDC.SSO': sso = { values: {}, hooks: {} }, 'OAUTH2.Token': token } = profiles;
  if (!sso || !token) return;

  for (const option of OPTION_NAMES) {
    const key = keyOf(option, sso);
    if (!key || keyOf(option, token) || COMPLETE_ON_SSO.has(option)) continue;
    if (!declarationOf(option).profiles.includes('OAUTH2.Token')) continue;
    const message = 'does not reach the token endpoint, which OAUTH2.Token alone governs. Set it there.';
    yield { path: [...path, 'OIDC.SSO', key], message };
  }

  const [issuing, redeeming] = [sso, token].map(({ values }) => ({ ...defaults.values, ...values }));
  const refuses = (what: string, fix: OptionName): Problem[] =>
    [sso, token, defaults].some(({ hooks }) => fix in hooks)
      ? []
      : [
          {
            path: [...path, 'OAUTH2.Token'],
            message: `refuses the codes that OIDC.SSO issues ${what}. Set ${fix} on both.`,
          },
        ];
  if (issuing?.allowPKCEPlain && !redeeming?.allowPKCEPlain)
    yield* refuses('for a plain challenge', 'allowPKCEPlain');
  if (!issuing?.forcePKCE && redeeming?.forcePKCE) yield* refuses('without a challenge', 'forcePKCE');
}

function* inspectSelectors({ clients, relyingParties }: ConfigFile, config: Config): Check {
  if (relyingParties.length === 0) return;
  const known = { clients: config.clients, groups: new Set<string>(), tags: new Set<string>() };
  for (const { groups, tags } of clients) {
    for (const group of groups) known.groups.add(group);
    for (const tag of tags) known.tags.add(tag);
    yield;
  }
  const taken = new Set<string>();
  for (const [index, entry] of relyingParties.entries()) {
    yield;
    for (const selector of ['clients', 'groups', 'tags'] as const) {
      for (const [place, name] of entry[selector]?.entries() ?? []) {
        const path = ['relyingParties', index, selector, place];
        if (!known[selector].has(name)) yield { path, message: 'matches no registered client.' };
        if (taken.has(`${selector} ${name}`))
          yield { path, message: 'is already matched earlier, and only the first match applies.' };
        if (!entry.condition) taken.add(`${selector} ${name}`);
        yield;
      }
    }
  }
}

function* inspectUnverified({ unverifiedParty }: Config): Generator<Problem> {
  const profile = unverifiedParty?.profiles.authorization;
  if (!profile || profile.may('customRedirectUriValidationStrategy', Boolean)) return;
  if (profile.may('unregisteredClientPolicy', (policy) => restricts(policy?.redirect_uri))) return;
  const message =
    'admits no one, since it has neither a redirect_uri rule in unregisteredClientPolicy nor a redirect hook.';
  yield { path: ['unverifiedRelyingParty', 'profiles', 'OIDC.SSO'], message };
}

function* inspectClient(metadata: ClientMetadata, candidates: readonly Candidate[]): Generator<string> {
  const { redirect_uris, grant_types, token_endpoint_auth_method: method } = metadata;
  const parties = candidates.map(({ party }) => party.profiles);
  const tokenProfiles = parties.flatMap(({ token }) => token ?? []);

  const hasRedirectHook = parties.some(({ authorization }) =>
    authorization?.may('customRedirectUriValidationStrategy', Boolean),
  );
  if (redirect_uris.length === 0 && grant_types.includes('authorization_code') && !hasRedirectHook) {
    yield 'has no redirect_uris, so it cannot log anyone in. For an API, set grant_types: [].';
  }
  if (tokenProfiles.length === 0 || grant_types.every((type) => type === 'implicit')) return;
  if (
    !tokenProfiles.some((profile) =>
      profile.may('tokenEndpointAuthMethods', (methods) => methods.includes(method)),
    )
  ) {
    yield `cannot use the token endpoint until tokenEndpointAuthMethods lists ${method}.`;
  }
  for (const type of ['authorization_code', 'client_credentials'] as const) {
    if (!grant_types.includes(type) || tokenProfiles.some((profile) => profile.mayGrant(type))) continue;
    yield `cannot use ${type} until its relying party has an OAUTH2.Token whose grantTypes list it.`;
  }
}
