import { BrokenStreamError } from '#libs/event-log';

/** For a report on all grants. A damaged one does not hold up the others, and the report then fails by saying so. */
export class SkippedGrants {
  private first: BrokenStreamError | undefined;
  private count = 0;

  /** Any other error is thrown on. */
  readonly add = (error: unknown): undefined => {
    if (!(error instanceof BrokenStreamError)) throw error;
    this.first ??= error;
    this.count++;
  };

  throwIfAny(): void {
    if (!this.first) return;
    const grants = this.count === 1 ? '1 damaged grant' : `${this.count} damaged grants`;
    throw new BrokenStreamError(`This leaves out ${grants}. ${this.first.message}`);
  }
}
