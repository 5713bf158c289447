import type { Config } from '../config.js';
import type { ConfigFile } from '../file/file-schema.js';
import { settingsIn } from '../file/places.js';
import type { Check } from '../file/source.js';
import { ESSENTIAL_ACR } from '../options/login-options.js';
import { DEFAULT_PARTY } from '../parties/relying-party.js';
import { UPSTREAM_PREFIX } from './upstream-schema.js';

const NEEDS = { 'terms-of-use': 'termsOfUse', 'context-check': 'contextCheck' } as const;

/** Faults in how people log in that no single value shows. */
export function* findLoginErrors(file: ConfigFile): Check {
  const { ldap, users, login, upstreams } = file;
  if (ldap && users.length > 0)
    yield { path: ['users'], message: 'cannot stand beside ldap. People come from one directory.' };
  if (!login.password && upstreams.length === 0)
    yield {
      path: ['login', 'password'],
      message: 'is off, and there are no upstreams. Nobody could log in.',
    };

  for (const [index, { sub }] of users.entries()) {
    yield;
    if (!sub.startsWith(UPSTREAM_PREFIX)) continue;
    const message = `has a sub that begins with ${UPSTREAM_PREFIX}, which is kept for people from upstream providers.`;
    yield { path: ['users', index], message };
  }

  const secrets = ['userpassword', ldap?.totpSecretAttribute?.toLowerCase()];
  for (const [index, name] of ldap?.attributes.entries() ?? []) {
    if (secrets.includes(name.toLowerCase()))
      yield {
        path: ['ldap', 'attributes', index],
        message: 'holds a secret, which no hook or client may see.',
      };
  }

  for (const [{ values }, path] of settingsIn(file)) {
    yield;
    for (const [flow, key] of Object.entries(NEEDS)) {
      if (values.postAuthenticationFlows?.includes(flow) && !login[key])
        yield {
          path: [...path, 'postAuthenticationFlows'],
          message: `has ${flow}, which needs login.${key}.`,
        };
    }
  }
}

export function* findLoginWarnings(file: ConfigFile, { parties }: Config): Check {
  const offered = new Set([
    ...[file.login.password, file.login.totp].flatMap((flow) => (flow ? flow.acr : [])),
    ...file.upstreams.flatMap(({ acr, defaultAcr }) => [defaultAcr, ...Object.values(acr)]),
  ]);
  for (const [{ values }, path] of settingsIn(file)) {
    yield;
    for (const [index, acr] of values.defaultAuthenticationMethods?.entries() ?? []) {
      if (!offered.has(acr))
        yield {
          path: [...path, 'defaultAuthenticationMethods', index],
          message: 'is earned by no login flow.',
        };
    }
  }

  for (const { name, profiles } of parties) {
    yield;
    const profile = profiles.authorization;
    if (!profile?.may('defaultAuthenticationMethods', ({ length }) => length > 0)) continue;
    const mayBeEssential = profile.may('disallowedFeatures', (mask) => (mask & ESSENTIAL_ACR) === 0);
    const mayBeUnsigned = (['useRequestObject', 'signRequestObject'] as const).some((option) =>
      profile.may(option, (on) => !on),
    );
    if (!mayBeEssential || !mayBeUnsigned) continue;
    const [list = DEFAULT_PARTY, index] = name.split(/[[\]]/);
    yield {
      path: index ? [list, Number(index)] : [list],
      message:
        'has defaultAuthenticationMethods that anyone can displace by adding an essential acr to the request. Set disallowedFeatures: 0x1, or useRequestObject with signRequestObject.',
    };
  }
}
