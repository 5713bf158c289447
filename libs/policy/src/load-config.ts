import { dirname, resolve } from 'node:path';
import type { z } from 'zod';
import { readTextFile, SetupError } from '#libs/platform';
import { Config, type Companions } from './config.js';
import { findErrors } from './file/errors.js';
import { fileSchema, type ConfigFile } from './file/file-schema.js';
import {
  inherit,
  isMapping,
  type Inherited,
  type Mapping,
  type ShibbolethReader,
} from './file/inheritance.js';
import { Source, type Problem } from './file/source.js';
import { substitute, type Variables } from './file/variables.js';
import { findWarnings } from './file/warnings.js';
import { HookModule } from './hooks/hook-module.js';
import { readLogo } from './login/logo.js';
import { loadSecurity } from './security/security-configuration.js';
import { readTlsFiles } from './security/tls-files.js';

const DEFAULT_MAX_BYTES = 16 * 1024 * 1024;
const MAX_PROBLEMS_SHOWN = 20;

/** What is wrong with some settings, before it is known where they stand. */
class Faults extends Error {
  constructor(readonly problems: Problem[]) {
    super('The settings have faults.');
  }
}

export async function loadConfig(
  path: string,
  variables: Variables,
  readShibboleth?: ShibbolethReader,
): Promise<Config> {
  // The one limit that the file cannot set for itself.
  const maxBytes = Number(variables.GRANTLOG_MAX_CONFIG_BYTES ?? DEFAULT_MAX_BYTES);
  if (!Number.isInteger(maxBytes) || maxBytes <= 0)
    throw new SetupError('GRANTLOG_MAX_CONFIG_BYTES must be a whole number above zero.');
  return parseConfig(await readTextFile(path, maxBytes), path, variables, readShibboleth);
}

/** Throws a SetupError with a line for each problem. Files that the text names lie relative to `path`. */
export async function parseConfig(
  text: string,
  path: string,
  variables: Variables = {},
  readShibboleth?: ShibbolethReader,
): Promise<Config> {
  const source = new Source(text, path);
  const folder = dirname(path);
  try {
    const { value: own, problems } = substitute(source.value() ?? {}, variables);
    if (problems.length > 0) throw new Faults(problems);

    const { settings, hooks, warnings } = await withInherited(own, folder, readShibboleth);
    const { file, config } = await build(settings, folder, hooks);
    config.warnings.push(...warnings, ...describe(source, [...findWarnings(file, config)]));
    return config;
  } catch (error) {
    throw error instanceof Faults ? new SetupError(describe(source, error.problems).join('\n')) : error;
  }
}

/** What would stop a file with these settings from loading. Mending those may bring others to light. */
export async function findProblems({ settings, hooks }: Omit<Inherited, 'warnings'>): Promise<Problem[]> {
  try {
    await build(settings, '.', hooks);
    return [];
  } catch (error) {
    if (error instanceof Faults) return error.problems;
    throw error;
  }
}

async function withInherited(own: unknown, folder: string, read?: ShibbolethReader): Promise<Inherited> {
  if (!isMapping(own) || typeof own.shibboleth !== 'string' || !own.shibboleth.trim())
    return { settings: own as Mapping, hooks: {}, warnings: [] };
  if (!read) throw new Faults([{ path: ['shibboleth'], message: 'cannot be used with this command.' }]);

  const { issuer } = fileSchema.shape;
  const inherited = await read(
    resolve(folder, own.shibboleth.trim()),
    issuer.safeParse(own.issuer).data?.id,
  ).catch(blaming('shibboleth'));
  return { ...inherited, settings: inherit(own, inherited.settings) };
}

async function build(
  settings: unknown,
  folder: string,
  standIns: Inherited['hooks'],
): Promise<{ file: ConfigFile; config: Config }> {
  const parsed = fileSchema.safeParse(settings);
  if (!parsed.success) throw new Faults(parsed.error.issues.flatMap(toProblems));

  const file = parsed.data;
  const { hooks, ...companions } = await loadCompanions(file, folder);
  const config = new Config(file, { hooks: hooks.withStandIns(standIns), ...companions });
  const errors = [...findErrors(file, config)];
  if (errors.length > 0) throw new Faults(errors);
  return { file, config };
}

function blaming(...path: string[]): (error: unknown) => never {
  return (error) => {
    throw error instanceof SetupError
      ? new Faults([{ path, message: `cannot be loaded. ${error.message}` }])
      : error;
  };
}

async function loadCompanions(file: ConfigFile, folder: string): Promise<Companions> {
  const { security, problems } = await loadSecurity(file.securityConfigurations, folder);
  if (problems.length > 0) throw new Faults(problems);

  const {
    hooks: module,
    limits: { hookTimeout },
    kafka: { tls = false, sasl },
    ldap,
    pages: { logo },
  } = file;
  return {
    security,
    kafkaTls: tls && (await readTlsFiles(tls, folder).catch(blaming('kafka', 'tls'))),
    kafkaSasl: sasl && 'tokenFile' in sasl ? { ...sasl, tokenFile: resolve(folder, sasl.tokenFile) } : sasl,
    ldapTls: ldap?.tls && (await readTlsFiles(ldap.tls, folder).catch(blaming('ldap', 'tls'))),
    logo: logo ? await readLogo(resolve(folder, logo)).catch(blaming('pages', 'logo')) : undefined,
    hooks: module
      ? await HookModule.load(resolve(folder, module), hookTimeout).catch(blaming('hooks'))
      : new HookModule({}, hookTimeout),
  };
}

function toProblems(issue: z.core.$ZodIssue): Problem[] {
  if (issue.code !== 'unrecognized_keys') return [issue];
  const messages = issue.message.split('\n');
  return issue.keys.map((key, index) => ({
    path: [...issue.path, key],
    message: messages[index] ?? issue.message,
  }));
}

function describe(source: Source, problems: Problem[]): string[] {
  const lines = problems.slice(0, MAX_PROBLEMS_SHOWN).map((problem) => source.describe(problem));
  if (problems.length > lines.length) lines.push(`… and ${problems.length - lines.length} more.`);
  return lines;
}
