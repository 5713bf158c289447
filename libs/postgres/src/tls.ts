import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { codeOf, messageOf } from '#libs/platform';

/** Where Debian, Red Hat, and Alpine or macOS keep the authorities that OpenSSL trusts. */
const BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/cert.pem',
];

/** OpenSSL reads only the files that are named by a subject's hash. */
const HASHED_NAME = /^[\da-f]{8}\.\d+$/;

const UNTRUSTED =
  /^(UNABLE_TO_(VERIFY_LEAF_SIGNATURE|GET_ISSUER_CERT)|SELF_SIGNED_CERT|DEPTH_ZERO_SELF_SIGNED)/;

/** What `sslrootcert=system` trusts. It is undefined on a system that has no store, where Node's own list serves. */
export function systemAuthorities({
  SSL_CERT_FILE,
  SSL_CERT_DIR = '',
}: NodeJS.ProcessEnv): string[] | undefined {
  const folders = SSL_CERT_DIR.split(delimiter).filter((folder) => existsSync(folder));
  const files = folders.flatMap((folder) =>
    readdirSync(folder).flatMap((name) => (HASHED_NAME.test(name) ? join(folder, name) : [])),
  );
  const bundle = SSL_CERT_FILE?.length ? SSL_CERT_FILE : BUNDLES.find((file) => existsSync(file));
  if (bundle) files.push(bundle);
  return files.length > 0 ? files.map((file) => readFileSync(file, 'utf8')) : undefined;
}

/** grantlog checks more than psql does in the weaker modes, so this names the setting that a working psql URL lacks. */
export function tlsAdvice(error: unknown, sslmode: string | undefined): string | undefined {
  const [code = '', message] = [codeOf(error), messageOf(error)];
  if (UNTRUSTED.test(code))
    return 'Add sslrootcert=FILE to DATABASE_URL, with the authority that signed the server’s certificate.';
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID') {
    return sslmode === 'require' || sslmode === 'verify-ca' || sslmode === 'prefer' || sslmode === 'allow'
      ? 'Use a host name that the certificate has, or put sslmode=verify-ca&uselibpqcompat=true in DATABASE_URL to check only its authority.'
      : 'Give DATABASE_URL a host name that the certificate has.';
  }
  if (message.includes('does not support SSL'))
    return 'Turn ssl on in Postgres, or put sslmode=disable in DATABASE_URL to connect without TLS.';
  if (code === '28000' && /no encryption|SSL off/.test(message))
    return 'If the server demands TLS, add sslmode=verify-full to DATABASE_URL.';
  return undefined;
}
