export const MINUTE = 60_000;
export const DAY = 24 * 60 * MINUTE;

/** The environment of a process on a host whose clock is ahead, or behind if the amount is negative. */
export function clockAhead(ms) {
  return { NODE_OPTIONS: `--import=${new URL('wrong-clock.mjs', import.meta.url)}`, CLOCK_AHEAD_MS: `${ms}` };
}
