import { Injectable } from '@nestjs/common';
import { findOverdueCascades, finishCascade, type PendingCascade } from '#libs/event-log';
import { LOGIN_LEASE_MS } from '#libs/grants';
import { DependentGrants } from '#libs/oauth';
import { Database, readServerRun } from '#libs/postgres';
import { Runner } from '../errands/runner.js';

const KIND = 'grants';
const OVERDUE_AT_ONCE = 1000;

/** Revokes the grants that a logout or a withdrawal of consent did not get to, or that were being committed meanwhile. */
@Injectable()
export class Stragglers {
  constructor(
    private readonly database: Database,
    private readonly runner: Runner,
    dependents: DependentGrants,
  ) {
    runner.handle(KIND, async ({ stream, key, trace }, { stop }) => {
      const serverRun = await readServerRun(database);
      const isWhole = await dependents.revoke(stream, {
        trace: trace ?? undefined,
        goOn: () => !stop.aborted,
      });
      if (isWhole) await finishCascade(database, { stream, version: Number(key) }, serverRun);
      return stop.aborted ? 0 : undefined;
    });
  }

  schedule(endings: readonly (PendingCascade & { trace?: string })[]): Promise<void> {
    return this.runner.schedule(
      endings.map(({ stream, version, trace }) => ({
        kind: KIND,
        stream,
        key: `${version}`,
        lane: KIND,
        trace,
      })),
      LOGIN_LEASE_MS,
    );
  }

  /** For cascades that met a damaged grant or a failover, or that a replica of release 0.1.0 ran and could not mark as finished. */
  async scheduleOverdue(): Promise<void> {
    await this.schedule(await findOverdueCascades(this.database, OVERDUE_AT_ONCE));
  }
}
