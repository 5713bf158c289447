import { BackgroundLoop, metrics, raiseAlarm } from '#libs/platform';
import type { Queryable } from './database.js';

const NOW = {
  name: 'clock-now',
  text: 'SELECT (extract(epoch FROM clock_timestamp()) * 1000)::bigint AS time',
};

/** The default of `limits.clockTolerance`, for a command that reads no config. */
const DEFAULT_TOLERANCE_MS = 30_000;

/** No two hosts agree exactly, even where the tolerance for clients is zero. */
const LEAST_TOLERANCE_MS = 1000;

const COMPARE_EVERY_MS = 1000;

/** An alert lasts 15 minutes from its alarm, so a clock that stays wrong raises the alarm again. */
const REPEAT_ALARM_MS = 600_000;

/** What the database said, and when it was asked and had answered, by the monotonic clock. */
interface Reading {
  readonly time: number;
  readonly askedAt: number;
  readonly answeredAt: number;
}

/** This host's time, checked against the database's clock, which all replicas and commands share. */
export class Clock {
  private alarmedAt = -Infinity;

  private constructor(
    private readonly database: Queryable,
    private readonly configuredTolerance: () => number,
    private reading: Reading,
  ) {}

  static async open(database: Queryable, tolerance = (): number => DEFAULT_TOLERANCE_MS): Promise<Clock> {
    return new Clock(database, tolerance, await takeReading(database));
  }

  get tolerance(): number {
    return this.configuredTolerance();
  }

  /** How far this host is certainly ahead of the database, in milliseconds. A slow answer is no skew. */
  get skew(): number {
    const { time, askedAt, answeredAt } = this.reading;
    const [own, elapsed] = [Date.now(), performance.now()];
    const [earliest, latest] = [time + elapsed - answeredAt, time + elapsed - askedAt];
    return Math.round(own - Math.min(Math.max(own, earliest), latest));
  }

  get isSkewed(): boolean {
    return Math.abs(this.skew) > Math.max(this.tolerance, LEAST_TOLERANCE_MS);
  }

  /** This host's time while that is within the tolerance, and the database's otherwise. */
  now(): number {
    return this.isSkewed ? Date.now() - this.skew : Date.now();
  }

  /** Asks the database for its time. */
  async read(): Promise<number> {
    this.reading = await takeReading(this.database);
    if (!this.isSkewed) this.alarmedAt = -Infinity;
    else if (performance.now() - this.alarmedAt >= REPEAT_ALARM_MS) {
      this.alarmedAt = performance.now();
      raiseAlarm('clock_skewed', { secondsAhead: Math.round(this.skew / 1000) });
    }
    return this.reading.time;
  }

  /** For a server: compares the clocks once a second. */
  monitor(): BackgroundLoop {
    metrics.clockSkew.from(() => this.skew / 1000);
    const step = (): Promise<'idle'> => this.read().then(() => 'idle');
    return new BackgroundLoop({ name: 'clock', step, paceMs: 0, idleMs: COMPARE_EVERY_MS });
  }
}

async function takeReading(database: Queryable): Promise<Reading> {
  const askedAt = performance.now();
  const [row] = await database.query<{ time: number }>(NOW);
  return { time: row?.time ?? NaN, askedAt, answeredAt: performance.now() };
}
