import { messageOf } from './errors.js';
import { logger } from './logger.js';

/** `more`: work is waiting. `done`: there was work, and it is finished. `caught up`: the same, and none is expected at once. `idle`: there was none. */
export type Progress = 'more' | 'done' | 'caught up' | 'idle';

export interface LoopOptions {
  readonly name: string;
  readonly step: () => Promise<Progress>;
  /** The pause between steps, which lets work gather into a batch. */
  readonly paceMs: number;
  /** The further pause after an idle step, unless `wake` cuts it short. */
  readonly idleMs: number;
}

/** After so many idle steps in a row, it looks for work no oftener than this, so that an idle process costs next to nothing. */
const DOZE = { afterSteps: 30, ms: 400 };

const FIRST_RETRY_MS = 100;
const LAST_RETRY_MS = 3000;

/** The most causes that are logged for one run of failures. */
const CAUSES_LOGGED = 10;

/** Runs one step at a time until stopped. A step that fails is tried again, after a growing pause. */
export class BackgroundLoop {
  private running: Promise<void> | undefined;
  private stopped = false;
  private woken = false;
  private pause: { end: () => void; wakeable: boolean } | undefined;

  constructor(private readonly options: LoopOptions) {}

  start(): void {
    this.running ??= this.run();
  }

  wake(): void {
    this.woken = true;
    if (this.pause?.wakeable) this.pause.end();
  }

  /** Resolves when the step in hand has ended. */
  async stop(): Promise<void> {
    this.stopped = true;
    this.pause?.end();
    await this.running;
  }

  private async run(): Promise<void> {
    const { name, step, paceMs, idleMs } = this.options;
    let failures = 0;
    let idleSteps = 0;
    const loggedCauses = new Set<string>();
    while (!this.stopped) {
      this.woken = false;
      try {
        const progress = await step();
        if (failures > 0) logger.info({ loop: name }, 'Working again.');
        failures = 0;
        loggedCauses.clear();
        if (progress !== 'more') await this.sleep(paceMs, false);
        idleSteps = progress === 'idle' ? idleSteps + 1 : 0;
        if (progress === 'idle' || progress === 'caught up') {
          await this.sleep(idleSteps > DOZE.afterSteps ? Math.max(idleMs, DOZE.ms) : idleMs, true);
        }
      } catch (error) {
        // An outage often begins with one cause and lasts for another.
        const cause = messageOf(error);
        if (loggedCauses.size < CAUSES_LOGGED && !loggedCauses.has(cause)) {
          loggedCauses.add(cause);
          logger.warn({ loop: name, error }, 'Failed; trying again until it works.');
        }
        await this.sleep(Math.min(FIRST_RETRY_MS * 2 ** failures++, LAST_RETRY_MS), false);
      }
    }
  }

  private async sleep(ms: number, wakeable: boolean): Promise<void> {
    if (this.stopped || (wakeable && this.woken)) return;
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((end) => {
      timer = setTimeout(end, ms);
      this.pause = { end, wakeable };
    });
    clearTimeout(timer);
    this.pause = undefined;
  }
}
