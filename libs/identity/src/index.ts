export { Accounts } from './accounts.js';
export { ClaimMap } from './claim-map.js';
export { readDirectoryTime } from './directory-time.js';
export { DirectoryUnavailableError, type Account, type Directory } from './directory.js';
export { inspectDirectory } from './ldap/inspect-directory.js';
export { hashPassword } from './password.js';
export { matchCode, readTotpSecret } from './totp.js';
export { STANDARD_CLAIMS } from './standard-claims.js';
