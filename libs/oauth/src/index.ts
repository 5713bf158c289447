export { Allowances, type Allowance } from './allowances.js';
export { BackChannel, type ClientCall } from './clients/back-channel.js';
export { callerOf, checkAuthMethod } from './clients/client-authentication.js';

export { invalidProof, requiresDpop } from './dpop/dpop.js';
export { interceptRequest, interceptResponse } from './interceptors.js';
export { ClientKeys } from './jose/client-keys.js';
export { Envelopes } from './jose/envelopes.js';
export {
  audiencesOf,
  checkDepth,
  checkTimes,
  decodeJws,
  JwtError,
  rememberUntil,
  spentKey,
  wellFormed,
  type DecodedJwt,
} from './jose/jwt.js';
export type { Encryption, KeySet } from './jose/key-set.js';
export { algorithmsInUse, isJwe, ProviderKeys } from './jose/provider-keys.js';
export { FetchError, RemoteDocuments } from './jose/remote-documents.js';
export { Cookies, type CookieName } from './messages/cookies.js';
export { countRefusal, reportFailure, toRefusal, type Failure } from './messages/failure.js';
export { JsonErrorFilter, sendJson, sendPublic, sendUncached } from './messages/json-response.js';
export { Parameters } from './messages/parameters.js';
export { challengeFor, isVerifier } from './messages/pkce.js';
export { isDeeperThan, parseJson } from './messages/json.js';
export { hasForm, Requests, type ClientRequest } from './messages/requests.js';
export { grantableScope, readScope } from './messages/scope.js';
export { DecidedRefusal, invalidRequest, isRefusal, OAuthError } from './oauth-error.js';
export { OAuthModule } from './oauth.module.js';
export { Refusals } from './refusals.js';
export {
  credentialOf,
  invalidToken,
  ProtectedResource,
  type Credential,
} from './resource/protected-resource.js';
export { ResourceErrorFilter } from './resource/resource-errors.js';
export { OAUTH_MIGRATIONS, ShortLived } from './short-lived.js';
export { POLL, PUSH, SignalsDiscoveryModule } from './signals-discovery.js';
export { linesOf, withInherited } from './tokens/ancestry.js';
export { audienceFor, exchangeTargets, pickResources } from './tokens/audience.js';
export { ClaimRelease } from './tokens/claim-release.js';
export { Consents } from './tokens/consents.js';
export { delegateOf, Delegation } from './tokens/delegation.js';
export { DependentGrants } from './tokens/dependent-grants.js';
export { Grants, type ActiveToken, type Presented, type Presenter } from './tokens/grants.js';

export { codeClaimsOf, introduce, introduceWithoutAttributes, type OpenGrant } from './tokens/open-grant.js';
export { accessClaimsOf, fixedClaimsOf, subOf, following, tokenTypeOf } from './tokens/token-claims.js';
export { responseFor, TokenMinter, type Issuance, type MintedToken } from './tokens/token-minter.js';
