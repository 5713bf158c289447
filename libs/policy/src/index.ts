export { CONSOLE_CLIENT } from './clients/built-in.js';
export { DEFAULT_CONTENT_ENCRYPTION } from './clients/check-registration.js';
export type { Client } from './clients/client.js';
export {
  AUTH_METHODS,
  CLIENT_ID,
  DIGEST_PREFIX,
  GRANT_TYPES,
  REGISTRATION_FIELDS,
  SCOPE_TOKEN,
} from './clients/registration.js';
export type { GrantType } from './clients/registration.js';
export { readPublicKeys } from './clients/public-keys.js';
export {
  readResponseType,
  RESPONSE_TYPE_NAMES,
  RESPONSE_TYPES,
  type ResponseType,
} from './clients/response-type.js';
export { defaultOf, permitsScope, restricts, satisfies } from './clients/unregistered-policy.js';
export type { UnregisteredClientPolicy } from './clients/unregistered-policy.js';
export { findRedirectUriProblem, isCleartext, isLoopbackHost, withoutLoopbackPort } from './clients/uris.js';
export { ConfigInForce } from './config-in-force.js';
export { explainRecorded, type ConfigRecord } from './config-record.js';
export { Config } from './config.js';
export { toJsonSchema } from './file/file-schema.js';
export { isMapping, type Inherited, type Mapping, type ShibbolethReader } from './file/inheritance.js';
export type { Problem } from './file/source.js';
export { escapeVariables } from './file/variables.js';
export type { Limits } from './file/operation-schema.js';
export type { Claims, Endpoint, HookRef } from './hooks/context.js';
export { HookError, type HookCaller } from './hooks/hook-module.js';
export type { ChosenClaims } from './hooks/results.js';
export { Issuer } from './issuer.js';
export { findProblems, loadConfig, parseConfig } from './load-config.js';
export type { LdapSettings } from './login/ldap-schema.js';
export type { PageSettings } from './login/pages-schema.js';
export { CLAIM_LABELS, PLACEHOLDER, SCOPE_LABELS, TEXTS, type TextName } from './login/texts.js';
export { UPSTREAM_PREFIX, type Upstream } from './login/upstream-schema.js';
export { BUILT_IN_FLOWS, ESSENTIAL_ACR, type BuiltInFlow } from './options/login-options.js';
export { PROFILE_NAMES, type ProfileName } from './options/option.js';
export { BUILT_IN, declarationOf, OPTION_NAMES, type OptionName } from './options/options.js';
export { RESPONSE_MODES, type ResponseMode } from './options/request-options.js';
export { explain, type Explanation } from './parties/explain.js';
export { allowsGrantType, dynamicKey, type Profile } from './parties/profile.js';
export type { RequestPolicy } from './request-policy.js';
export { AUDIT_SCOPE, REVEAL_SCOPE } from './reviewers.js';
export * from './security/algorithms.js';
export { accessTokenAlgorithm, type SecurityConfiguration } from './security/security-configuration.js';
export { readKeyFile } from './security/key-file.js';
export { sourceValueOf, withScope, type SubjectRule } from './subjects.js';
export { TOTP_SECRET, type User } from './user.js';
export { TOKEN_EXCHANGE } from './clients/registration.js';
export type { Users } from './users.js';
export type { AdvertisedProfile } from './parties/parties.js';
export { isReceiver, SSF_MANAGE, SSF_READ } from './clients/receivers.js';
