import { ACCOUNT_CLIENT, CONSOLE_CLIENT } from '../clients/built-in.js';
import { findContradictions, findOutside } from '../clients/check-registration.js';
import type { Client } from '../clients/client.js';
import { isCleartext } from '../clients/uris.js';
import type { CompactList } from '../compact-list.js';
import type { Config } from '../config.js';
import type { HookRef } from '../hooks/context.js';
import { nameOf } from '../hooks/hook-module.js';
import { findLoginErrors } from '../login/check-login.js';
import { declarationOf, OPTION_NAMES } from '../options/options.js';
import { dynamicKey } from '../parties/profile.js';

import { accessTokenAlgorithm } from '../security/security-configuration.js';
import { findSubjectErrors, readableSubjectsOf } from '../subjects.js';
import type { ConfigFile } from './file-schema.js';
import { settingsIn } from './places.js';
import type { Check, Path, Problem } from './source.js';
import { nearest } from './values.js';

/** Faults that no single value shows. */
export function* findErrors(file: ConfigFile, config: Config): Check {
  // The indexes by name have already shown whether any name is repeated.
  if (config.clients.size < file.clients.length)
    yield* findRepeats(
      file.clients,
      ({ client_id }) => client_id,
      (index) => ['clients', index, 'client_id'],
    );
  yield* findRepeats(
    file.audit.reviewers,
    ({ sub }) => sub,
    (index) => ['audit', 'reviewers', index, 'sub'],
  );
  yield* findRepeats(
    file.upstreams,
    ({ name }) => name,
    (index) => ['upstreams', index, 'name'],
  );
  yield* checkUsers(file, config);
  yield* findSubjectErrors(file.users, file.subjects);
  yield* findLoginErrors(file);
  yield* checkNames(file, config);

  const subjects = new Set<string>();
  for (const user of file.users) {
    for (const subject of readableSubjectsOf(user, file.subjects))
      if (config.clients.has(subject)) subjects.add(subject);
    yield;
  }
  for (const [index, registration] of file.clients.entries()) {
    for (const { path, message } of checkClient(config.clients.clientOf(registration), config, subjects))
      yield { path: ['clients', index, ...path], message };
    yield;
  }
}

function* findRepeats<Entry>(
  entries: readonly Entry[] | CompactList<Entry>,
  nameOf: (entry: Entry) => string,
  pathOf: (index: number) => Path,
): Check {
  const seen = new Set<string>();
  for (const [index, entry] of entries.entries()) {
    const name = nameOf(entry);
    yield seen.has(name)
      ? { path: pathOf(index), message: 'is already used by an earlier entry.' }
      : undefined;
    seen.add(name);
  }
}

function* checkUsers({ issuer, users }: ConfigFile, config: Config): Check {
  yield* config.users.size < users.length
    ? findRepeats(
        users,
        ({ username }) => username.normalize(),
        (index) => ['users', index, 'username'],
      )
    : findRepeats(
        users,
        ({ sub }) => sub,
        (index) => ['users', index, 'sub'],
      );

  for (const [index, { password }] of users.entries()) {
    yield;
    if (password === undefined || issuer.isLoopback) continue;
    const message =
      'is accepted only with a loopback issuer. Use passwordHash, from “grantlog hash-password”.';
    yield { path: ['users', index, 'password'], message };
  }
}

/** Each name of a hook or of a security configuration must lead to one. */
function* checkNames(file: ConfigFile, { hooks, security }: Config): Check {
  function* checkHook(hook: HookRef | undefined, path: Path): Generator<Problem> {
    if (hook === undefined || hooks.find(hook)) return;
    const other = nearest(nameOf(hook), hooks.names);
    const advice = other ? ` Did you mean ${other}?` : '';
    const cause = file.hooks
      ? `the hooks module exports no such function.${advice}`
      : 'the key hooks names no module.';
    yield { path, message: `names the hook ${nameOf(hook)}, but ${cause}` };
  }

  yield* checkHook(file.login.contextCheck?.condition, ['login', 'contextCheck', 'condition']);
  for (const [index, { condition }] of file.relyingParties.entries()) {
    yield* checkHook(condition, ['relyingParties', index, 'condition']);
    yield;
  }
  for (const [{ values, hooks: dynamic }, path] of settingsIn(file)) {
    yield;
    for (const option of OPTION_NAMES) {
      if (!(option in values) && !(option in dynamic)) continue;
      yield* checkHook(dynamic[option], [...path, dynamicKey(option)]);
      const named =
        values[option] === undefined ? undefined : declarationOf(option).kind.hooksIn?.(values[option]);
      for (const hook of named ?? []) yield* checkHook(hook, [...path, option]);
    }
    const name = values.securityConfiguration;
    if (name === undefined || security.has(name)) continue;
    const message = `is not in securityConfigurations. Did you mean ${nearest(name, [...security.keys()]) ?? ''}?`;
    yield { path: [...path, 'securityConfiguration'], message };
  }
}

function* checkClient(client: Client, config: Config, subjects: ReadonlySet<string>): Generator<Problem> {
  const { grant_types } = client.metadata;
  if (client.id === CONSOLE_CLIENT) yield { path: ['client_id'], message: 'is the audit console’s own.' };
  if (client.id === ACCOUNT_CLIENT) yield { path: ['client_id'], message: 'is the account page’s own.' };
  yield* findContradictions(client);
  yield* checkAlgorithms(client, config);

  // RFC 9700 §2.6.
  for (const field of ['redirect_uris', 'post_logout_redirect_uris'] as const) {
    for (const [index, uri] of client.metadata[field].entries()) {
      if (config.issuer.isLoopback || !isCleartext(uri)) continue;
      yield { path: [field, index], message: 'must use https, unless its host is loopback.' };
    }
  }
  // RFC 9700 §4.15.
  if (grant_types.includes('client_credentials') && subjects.has(client.id)) {
    yield {
      path: ['client_id'],
      message: 'is also a user’s sub, so an API could take this client’s own tokens for theirs.',
    };
  }
}

/** Where a hook chooses the relying party or the security configuration, a mismatch is refused on the request instead. */
function* checkAlgorithms({ candidates, metadata }: Client, { security }: Config): Generator<Problem> {
  const [only, ...others] = candidates;
  if (!only || others.length > 0) return;
  const { authorization, token, userinfo } = only.party.profiles;
  const logsIn = metadata.redirect_uris.length > 0;
  const usedAt = [
    [
      authorization,
      logsIn &&
        (metadata.response_types.some((type) => type.includes('id_token')) ? /^(request|id)_/ : /^request_/),
    ],
    [token, logsIn ? /^(token|id)_/ : /^token_/],
    [userinfo, /^userinfo_/],
  ] as const;

  const problems = new Map<string, string>();
  for (const [profile, fields] of usedAt) {
    const name = profile?.fixed.securityConfiguration ?? '';
    const offered = security.get(name);
    if (!offered || !fields || profile?.hooked.has('securityConfiguration')) continue;
    for (const field of findOutside(offered, metadata)) {
      if (fields.test(field))
        problems.set(field, `is outside the security configuration ${name}, which governs this client.`);
    }
    if (profile === token && profile?.fixed.accessTokenType === 'JWT' && !accessTokenAlgorithm(offered)) {
      problems.set(
        'client_id',
        `gets JWT access tokens, but the security configuration ${name} has no key pair to sign them.`,
      );
    }
  }
  for (const [field, message] of problems) yield { path: [field], message };
}
