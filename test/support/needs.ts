import { describe } from 'vitest';
import { findProgram } from '../../dev/checkout.js';
import { findReleaseProblem } from '../../dev/releases.js';

/**
 * A `describe` for a suite that needs programs, given with their Debian packages or as `conda-forge::NAME`.
 * Without one of them the suite is skipped and says why; under CI it fails.
 */
export function needing(programs) {
  const missing = Object.keys(programs).filter((program) => !findProgram(program));
  if (missing.length === 0) return describe;
  const packages = missing.map((program) => programs[program]).join(' ');
  const command = packages.includes('conda-forge::')
    ? 'Run: micromamba install'
    : 'On Debian: apt-get install';
  return skipping(`needs ${missing.join(', ')}. ${command} ${packages}`);
}

/** The same for a suite that runs an earlier release. */
export function needingRelease(release) {
  const problem = findReleaseProblem(release);
  return problem ? skipping(`cannot run. ${problem}`) : describe;
}

function skipping(reason) {
  return (name, suite) => {
    const message = `“${name}” ${reason}`;
    if (process.env.CI === 'true') throw new Error(message);
    process.stderr.write(`Skipped: ${message}\n`);
    describe.skip(name, suite);
  };
}
