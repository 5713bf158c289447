import { setImmediate } from 'node:timers/promises';

/** Work that yields wherever it may be paused. */
export type Work<Result = void> = Generator<undefined, Result, undefined>;

/** A request waits for one slice at each of its trips through the event loop. */
const SLICE_MS = 5;

/** Runs the work to its end, and lets the event loop turn between slices of it. */
export async function inSlices<Result>(work: Work<Result>): Promise<Result> {
  for (let until = performance.now() + SLICE_MS; ;) {
    const step = work.next();
    if (step.done) return step.value;
    if (performance.now() < until) continue;
    await setImmediate();
    until = performance.now() + SLICE_MS;
  }
}
