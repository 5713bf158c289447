import { execFile, spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, rename, rm } from 'node:fs/promises';
import { join, relative } from 'node:path';
import { promisify } from 'node:util';
import { messageOf, SetupError } from '#libs/platform';
import { GRANTLOG, ROOT } from './checkout.js';

export interface Release {
  readonly version: string;
  readonly commit: string;
}

/** Oldest first. The upgrade test runs beside each of them, and the benchmark beside the last. */
export const RELEASES: readonly Release[] = [
  { version: '0.1.0', commit: '0eb526fa0dd38f508ddea4a65d4436a9d6db3ed6' },
];

const CACHE = join(ROOT, '.cache');

/** Says why this checkout cannot build the release, if it cannot. */
export function findReleaseProblem({ version, commit }: Release): string | undefined {
  if (spawnSync('git', ['cat-file', '-e', `${commit}^{commit}`], { cwd: ROOT }).status === 0)
    return undefined;
  return `Release ${version} is built from the commit ${commit}, which this checkout lacks. Use a git clone with its whole history.`;
}

/** Builds the release from its commit and its own lock file, once, and gives the path of its `grantlog` command. */
export async function buildRelease(release: Release): Promise<string> {
  const folder = join(CACHE, `release-${release.commit.slice(0, 12)}`);
  const command = join(folder, relative(ROOT, GRANTLOG));
  if (existsSync(command)) return command;
  const problem = findReleaseProblem(release);
  if (problem) throw new SetupError(problem);

  await mkdir(CACHE, { recursive: true });
  const draft = await mkdtemp(`${folder}.`);
  try {
    await buildIn(draft, release);
    await rename(draft, folder);
  } catch (error) {
    // Another process may have finished the same build first.
    if (!existsSync(command))
      throw new SetupError(`Cannot build release ${release.version}: ${messageOf(error)}`);
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
  return command;
}

async function buildIn(folder: string, { commit }: Release): Promise<void> {
  const run = promisify(execFile);
  const archive = join(folder, 'source.tar');
  await run('git', ['archive', '--output', archive, commit], { cwd: ROOT });
  await run('tar', ['-xf', archive], { cwd: folder });
  await rm(archive);
  // The release's own script installs and compiles it, so a later change of tools cannot alter it.
  await run(process.execPath, ['dev/ready.js'], {
    cwd: folder,
    env: { ...process.env, npm_config_prefer_offline: 'true' },
  });
}
