import type { Endpoint } from '../hooks/context.js';
import type { ProfileName } from '../options/option.js';
import type { OptionName } from '../options/options.js';
import { Profile, type Layer, type Settings } from './profile.js';

export type Profiles = Partial<Record<ProfileName, Settings | false>>;

export interface RelyingParty {
  /** Where it stands in the file: `profiles`, `relyingParties[0]` or `unverifiedRelyingParty`. */
  readonly name: string;
  /** The profile that governs each endpoint. Undefined where that is off. */
  readonly profiles: Readonly<Partial<Record<Endpoint, Profile>>>;
}

export const DEFAULT_PARTY = 'profiles';
export const UNVERIFIED_PARTY = 'unverifiedRelyingParty';

/** RFC 9126 §2 and RFC 7009 §2.1: a client authenticates there as it does at the token endpoint. */
const AUTHENTICATION: OptionName[] = [
  'tokenEndpointAuthMethods',
  'jwtAudienceValidator',
  'securityConfiguration',
];

/** Relying parties share the profiles in which they set nothing. */
const shared = new WeakMap<Settings, Partial<Record<ProfileName, Profile>>>();

function profileOf(name: ProfileName, own: Layer[], defaults: Settings): Profile {
  const create = (): Profile => new Profile(name, [...own, { source: 'defaults', ...defaults }]);
  if (own.length > 0) return create();
  const profiles = shared.get(defaults) ?? {};
  shared.set(defaults, profiles);
  return (profiles[name] ??= create());
}

/** Works out one entry's policy. Entries are never merged with each other. */
export function resolveRelyingParty(name: string, given: Profiles, defaults: Settings): RelyingParty {
  const path = name === DEFAULT_PARTY ? name : `${name}.profiles`;
  const layer = (profile: ProfileName, only?: OptionName[]): Layer[] => {
    const settings = given[profile];
    if (!settings) return [];
    const named = [...Object.keys(settings.values), ...Object.keys(settings.hooks)] as OptionName[];
    const setsAny = named.some((option) => !only || only.includes(option));
    return setsAny ? [{ source: `${path}.${profile}`, only, ...settings }] : [];
  };
  // Nothing is on for unregistered clients unless it is listed.
  const resolve = (profile: ProfileName, ...borrowed: Layer[][]): Profile | undefined =>
    (given[profile] ?? name !== UNVERIFIED_PARTY)
      ? profileOf(profile, [...layer(profile), ...borrowed.flat()], defaults)
      : undefined;

  const authorization = resolve('OIDC.SSO');
  // With an OAUTH2.Token, it alone governs the token endpoint.
  const tokenProfile = given['OAUTH2.Token'] === undefined ? 'OIDC.SSO' : 'OAUTH2.Token';
  const authentication = layer(tokenProfile, AUTHENTICATION);
  const nonces = layer(tokenProfile, ['requireDpopNonce']);
  const profiles = {
    authorization,
    token: tokenProfile === 'OIDC.SSO' ? authorization : resolve(tokenProfile),
    userinfo: resolve(
      'OIDC.UserInfo',
      layer('OIDC.SSO', ['deniedUserInfoAttributes', 'securityConfiguration']),
      nonces,
    ),
    // Logout tokens are signed with the keys of ID tokens.
    logout: authorization && resolve('OIDC.Logout', layer(tokenProfile, ['securityConfiguration'])),
    introspection: resolve('OAUTH2.Introspection'),
    revocation: resolve(
      'OAUTH2.Revocation',
      authentication,
      layer('OIDC.SSO', ['revocationMethod', 'revocationLifetime']),
    ),
    par: authorization && resolve('OAUTH2.PAR', authentication, nonces),
  };
  return { name, profiles };
}
