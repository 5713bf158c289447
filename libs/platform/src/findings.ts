import { messageOf } from './errors.js';

/** What an inspection has found. Each finding names a setting and what to do about it. */
export class Findings {
  /** Each keeps the inspected part from working. */
  readonly errors: string[] = [];
  readonly warnings: string[] = [];

  fail(text: string): void {
    this.errors.push(text);
  }

  warn(text: string): void {
    this.warnings.push(text);
  }

  /** A step that throws becomes an error, so that the inspection goes on. */
  async attempt<Result>(step: () => Promise<Result>): Promise<Result | undefined> {
    try {
      return await step();
    } catch (error) {
      this.fail(messageOf(error));
      return undefined;
    }
  }
}
