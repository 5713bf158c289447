import { dirname, resolve } from 'node:path';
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
import { Problems } from './file/problems.js';
import { Source, type Problem } from './file/source.js';
import { validate } from './file/validate.js';
import { substitute, type Variables } from './file/variables.js';
import { findWarnings } from './file/warnings.js';
import { HookModule } from './hooks/hook-module.js';
import { readLogo } from './login/logo.js';
import { loadSecurity } from './security/security-configuration.js';
import { readTlsFiles } from './security/tls-files.js';
import { inSlices, type Work } from './slices.js';

const DEFAULT_MAX_BYTES = 16 * 1024 * 1024;
const MAX_PROBLEMS_SHOWN = 20;

/** What is wrong with some settings, before it is known where they stand. */
class Faults extends Error {
  constructor(
    readonly problems: Problem[],
    readonly count = problems.length,
  ) {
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

/**
 * Throws a SetupError with a line for each problem. Files that the text names lie relative to `path`. It works in
 * slices, so the process goes on serving.
 */
export async function parseConfig(
  text: string,
  path: string,
  variables: Variables = {},
  readShibboleth?: ShibbolethReader,
): Promise<Config> {
  const folder = dirname(path);
  const problems = new Problems(MAX_PROBLEMS_SHOWN);
  let source!: Source;

  // A function of its own, so that the file's raw values are garbage once they are validated.
  const read = async (): Promise<Omit<Inherited, 'settings'> & { file: ConfigFile }> => {
    let value: unknown;
    ({ source, value } = await inSlices(Source.read(text, path)));
    const own = await unlessFaulty(substitute(value ?? {}, variables, problems), problems);
    const { settings, hooks, warnings } = await withInherited(own, folder, readShibboleth);
    return { file: await unlessFaulty(validate(settings, problems), problems), hooks, warnings };
  };

  try {
    const { file, hooks, warnings } = await read();
    const config = await build(file, folder, hooks, problems);
    await inSlices(problems.addAll(findWarnings(file, config)));
    config.warnings.push(...warnings, ...(await inSlices(describe(source, problems.kept, problems.count))));
    return config;
  } catch (error) {
    if (!(error instanceof Faults)) throw error;
    throw new SetupError((await inSlices(describe(source, error.problems, error.count))).join('\n'));
  }
}

/** What would stop a file with these settings from loading. Mending those may bring others to light. */
export async function findProblems({ settings, hooks }: Omit<Inherited, 'warnings'>): Promise<Problem[]> {
  const problems = new Problems(Infinity);
  try {
    await build(await unlessFaulty(validate(settings, problems), problems), '.', hooks, problems);
    return [];
  } catch (error) {
    if (error instanceof Faults) return error.problems;
    throw error;
  }
}

async function unlessFaulty<Result>(work: Work<Result | undefined>, problems: Problems): Promise<Result> {
  const result = await inSlices(work);
  if (problems.count > 0) throw new Faults(problems.kept, problems.count);
  return result as Result;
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
  file: ConfigFile,
  folder: string,
  standIns: Inherited['hooks'],
  problems: Problems,
): Promise<Config> {
  const { hooks, ...companions } = await loadCompanions(file, folder);
  const config = await inSlices(Config.of(file, { hooks: hooks.withStandIns(standIns), ...companions }));
  await unlessFaulty(problems.addAll(findErrors(file, config)), problems);
  return config;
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

function* describe(source: Source, problems: Problem[], count: number): Work<string[]> {
  const lines: string[] = [];
  for (const problem of problems.slice(0, MAX_PROBLEMS_SHOWN)) {
    lines.push(source.describe(problem));
    yield;
  }
  if (count > lines.length) lines.push(`… and ${count - lines.length} more.`);
  return lines;
}
