import type { Work } from '../slices.js';
import type { Check, Problem } from './source.js';

/** Counts problems and keeps the first few, since a large file can have millions. */
export class Problems {
  readonly kept: Problem[] = [];
  count = 0;

  constructor(readonly limit: number) {}

  add(problem: Problem): void {
    this.count++;
    if (this.kept.length < this.limit) this.kept.push(problem);
  }

  *addAll(check: Check): Work {
    for (const problem of check) {
      if (problem) this.add(problem);
      yield;
    }
  }
}
