import type { ClaimMap } from '#libs/identity';
import type { ProviderKeys } from '#libs/oauth';
import {
  GRANT_TYPES,
  isHmac,
  RESPONSE_MODES,
  RESPONSE_TYPE_NAMES,
  RESPONSE_TYPES,
  TOKEN_EXCHANGE,
} from '#libs/policy';
import type { Claims, Config, Endpoint, AdvertisedProfile, ResponseMode, ResponseType } from '#libs/policy';

import { Offer } from './offer.js';

const ID_TOKEN_CLAIMS = ['iss', 'sub', 'aud', 'azp', 'exp', 'iat', 'auth_time', 'acr', 'amr', 'sid', 'nonce'];

/** OpenID Connect Discovery §3 and RFC 8414 §2. */
export function describeProvider(
  config: Config,
  keys: ProviderKeys,
  { claims, acrs }: { claims: ClaimMap; acrs: string[] },
): Claims {
  const { issuer, pages } = config;
  const at = (...endpoints: Endpoint[]): Offer => new Offer(config, keys, ...endpoints);
  const [authorization, token, userInfo, idTokens] = [
    at('authorization'),
    at('token'),
    at('userinfo'),
    at('authorization', 'token'),
  ];
  const responseTypes = RESPONSE_TYPE_NAMES.filter((type) =>
    authorization.some((profile) => RESPONSE_MODES.some((mode) => answers(profile, type, mode))),
  );
  const grantTypes = [
    ...GRANT_TYPES.filter((type) => token.some((profile) => profile.mayGrant(type))).filter(
      (type) =>
        type === 'client_credentials' ||
        type === TOKEN_EXCHANGE ||
        responseTypes.some((name) => name.startsWith('code')),
    ),
    ...(responseTypes.some((type) => type !== 'code') ? ['implicit'] : []),
  ];

  const metadata = {
    issuer: issuer.id,
    jwks_uri: issuer.url('jwks'),
    authorization_endpoint: issuer.url('authorize'),
    ...describeClientEndpoint('token_endpoint', issuer.url('token'), token),
    ...describeClientEndpoint('revocation_endpoint', issuer.url('revoke'), at('revocation')),
    ...describeClientEndpoint('introspection_endpoint', issuer.url('introspect'), at('introspection')),
    ...(userInfo.isOn && {
      userinfo_endpoint: issuer.url('userinfo'),
      ...describeAlgorithms('userinfo', userInfo.signs, userInfo.encrypts, userInfo),
    }),
    ...(at('par').isOn && { pushed_authorization_request_endpoint: issuer.url('par') }),
    ...(at('logout').isOn && {
      end_session_endpoint: issuer.url('logout'),
      backchannel_logout_supported: true,
      backchannel_logout_session_supported: true,
    }),

    response_types_supported: responseTypes,
    response_modes_supported: RESPONSE_MODES.filter((mode) =>
      authorization.some((profile) => responseTypes.some((type) => answers(profile, type, mode))),
    ),
    grant_types_supported: grantTypes,
    dpop_signing_alg_values_supported: token.verifies.filter((alg) => !isHmac(alg)),
    code_challenge_methods_supported: authorization.some((profile) => profile.may('allowPKCEPlain', Boolean))
      ? ['S256', 'plain']
      : ['S256'],
    authorization_response_iss_parameter_supported: authorization.always('includeIssuerInResponse'),
    require_pushed_authorization_requests: authorization.always('requirePushedAuthorizationRequest'),
    ...describeRequestObjects(authorization),

    scopes_supported: [
      'openid',
      ...(grantTypes.includes('refresh_token') ? ['offline_access'] : []),
      ...claims.byScope.keys(),
    ],
    claims_supported: [...new Set([...ID_TOKEN_CLAIMS, ...[...claims.byScope.values()].flat()])],
    claims_parameter_supported: true,
    acr_values_supported: acrs,
    ui_locales_supported: [...new Set([pages.defaultLanguage, ...Object.keys(pages.texts), 'en'])],
    subject_types_supported: ['public', 'pairwise'],
    ...describeAlgorithms('id_token', idTokens.signs, idTokens.encrypts, idTokens),
  };
  // Discovery §4.2: a member with no values is left out.
  return Object.fromEntries(
    Object.entries(metadata).filter(([, value]) => !Array.isArray(value) || value.length > 0),
  );
}

function answers(profile: AdvertisedProfile, type: ResponseType, mode: ResponseMode): boolean {
  const suits = mode !== 'query' || type === 'code';
  return (
    suits &&
    profile.may(RESPONSE_TYPES[type], Boolean) &&
    profile.may('responseModes', (modes) => modes.includes(mode))
  );
}

function describeClientEndpoint(name: string, url: string, offer: Offer): Claims {
  if (!offer.isOn) return {};
  return {
    [name]: url,
    [`${name}_auth_methods_supported`]: offer.authMethods,
    [`${name}_auth_signing_alg_values_supported`]: offer.assertionAlgorithms,
  };
}

function describeRequestObjects(offer: Offer): Claims {
  const unsigned = offer.always('signRequestObject') ? [] : ['none'];
  return {
    request_parameter_supported: true,
    request_uri_parameter_supported: true,
    require_request_uri_registration: true,
    require_signed_request_object: offer.always('useRequestObject', 'signRequestObject'),
    ...describeAlgorithms('request_object', [...offer.verifies, ...unsigned], offer.decrypts, offer),
  };
}

function describeAlgorithms(name: string, signing: string[], encryption: string[], offer: Offer): Claims {
  return {
    [`${name}_signing_alg_values_supported`]: signing,
    [`${name}_encryption_alg_values_supported`]: encryption,
    [`${name}_encryption_enc_values_supported`]: encryption.length > 0 ? offer.contentEncryption : [],
  };
}
