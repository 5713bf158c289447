import { Injectable } from '@nestjs/common';
import {
  Finding,
  History,
  newestHeadings,
  newestSeal,
  openSeal,
  outboxAgeMs,
  positionsAt,
  provenBatches,
  type Seal,
} from '#libs/event-log';
import type { Instant } from '#libs/grants';
import { Keyring } from '#libs/keys';
import { Database } from '#libs/postgres';
import { Search } from '../models/search.js';

/** How many of the newest events the lag is judged by. */
export const LAG_WINDOW = 200;
/** The most reuses that are counted for the chart. */
export const MAX_REUSES = 1000;

const HOUR_MS = 3_600_000;

export interface Lag {
  /** Of the newest sealed events. */
  readonly events: number;
  /** The age of the oldest of them, or of the oldest event that is not even sealed. */
  readonly seconds: number;
}

export interface SealState {
  readonly newest: (Seal & { jws: string }) | undefined;
  /** What is wrong with the newest seal or its events, if anything. */
  readonly problem: string | undefined;
  readonly unsealedSeconds: number;
  readonly archived: number;
}

export interface Hour {
  readonly start: Instant;
  readonly events: number;
  readonly reuses: number;
}

/** How the log and its read models are doing, at a cost that does not grow with them. */
@Injectable()
export class Monitor {
  private readonly history: History;

  constructor(
    private readonly database: Database,
    private readonly keyring: Keyring,
    private readonly search: Search,
  ) {
    this.history = new History(database, keyring.events);
  }

  /** It asks the read models themselves, and so holds on either transport, and when Kafka is down. */
  async lag(): Promise<Lag> {
    const newest = await newestHeadings(this.database, LAG_WINDOW);
    const [missing, unsealedMs] = await Promise.all([
      this.search.unprojected(newest),
      outboxAgeMs(this.database),
    ]);
    const now = Date.now();
    return {
      events: missing.length,
      seconds: Math.floor(Math.max(unsealedMs, ...missing.map(({ time }) => now - time)) / 1000),
    };
  }

  /** It proves the newest seal alone. The rest takes `grantlog audit verify`. */
  async seals(): Promise<SealState> {
    const { database, keyring } = this;
    const [jws, archived, unsealedMs] = await Promise.all([
      newestSeal(database),
      this.history.horizon(),
      outboxAgeMs(database),
    ]);
    const seal = jws === undefined ? undefined : await openSeal(keyring.seals, jws);
    const state = {
      newest: jws && seal ? { jws, ...seal } : undefined,
      archived,
      unsealedSeconds: Math.floor(unsealedMs / 1000),
    };
    if (!seal) return { ...state, problem: jws && 'The newest seal is not signed by this log’s key.' };
    try {
      await provenBatches(database, keyring, {
        after: Math.max(seal.first - 1, archived),
        through: seal.last,
      }).next();
      return { ...state, problem: undefined };
    } catch (error) {
      if (error instanceof Finding) return { ...state, problem: error.message };
      throw error;
    }
  }

  /** The hours up to and with this one. */
  async activity(hours: number): Promise<Hour[]> {
    const first = (Math.floor(Date.now() / HOUR_MS) - hours + 1) * HOUR_MS;
    const starts = Array.from({ length: hours + 1 }, (_, index) => first + index * HOUR_MS);
    const [positions, reuses] = await Promise.all([
      positionsAt(this.database, starts),
      this.search.reuseTimes(first, MAX_REUSES),
    ]);
    return starts.slice(0, -1).map((start, index) => ({
      start,
      events: Math.max((positions[index + 1] ?? 0) - (positions[index] ?? 0), 0),
      reuses: reuses.filter((time) => time >= start && time < start + HOUR_MS).length,
    }));
  }
}
