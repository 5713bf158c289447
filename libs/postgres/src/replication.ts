import { codeOf } from '#libs/platform';
import type { Connection, Status } from './connection.js';
import { INSUFFICIENT_PRIVILEGE } from './faults.js';

/**
 * A role without pg_read_all_stats sees each standby's name but not its state, and the waits of its own sessions.
 * `reset_val` is the setting as the pool's sessions find it.
 */
const REPLICATION = `
  SELECT ARRAY(SELECT lower(application_name) FROM pg_stat_replication
               WHERE state IS NULL OR state IN ('streaming', 'stopping')) AS standbys,
         (SELECT coalesce(json_object_agg(pid || ' ' || query_start, 1000 * extract(epoch FROM now() - query_start)), '{}')
          FROM pg_stat_activity
          WHERE wait_event = 'SyncRep' AND datname = current_database() AND query_start IS NOT NULL) AS waits
  FROM pg_settings WHERE name = 'synchronous_commit' AND reset_val <> 'local'`;

export interface Replication {
  /** Fewer standbys are connected than a commit waits for. */
  readonly lacksStandby: boolean;
  /** For each commit that waits for a standby, how many milliseconds ago its statement began. */
  readonly waits: Readonly<Record<string, number>>;
}

const UNHINDERED: Replication = { lacksStandby: false, waits: {} };

export async function readReplication(connection: Connection, status: Status): Promise<Replication> {
  if (status.standbyNames === '' || status.isStandby) return UNHINDERED;
  try {
    const [row] = (await connection.query<{ standbys: string[]; waits: Replication['waits'] }>(REPLICATION))
      .rows;
    return row
      ? { lacksStandby: lacksStandby(status.standbyNames, row.standbys), waits: row.waits }
      : UNHINDERED;
  } catch (error) {
    // A server whose views are closed to the role still serves. `inspectDatabase` reports what is lost by that.
    if (codeOf(error) === INSUFFICIENT_PRIVILEGE) return UNHINDERED;
    throw error;
  }
}

/** `setting` is synchronous_standby_names: a list of names, or `[FIRST | ANY] number (list)`. */
export function lacksStandby(setting: string, connected: readonly string[]): boolean {
  const [, count = 1, list = setting] = /^\s*(?:first|any)?\s*(\d+)\s*\((.*)\)\s*$/is.exec(setting) ?? [];
  const names = [...list.toLowerCase().matchAll(/"((?:[^"]|"")*)"|[^\s,]+/g)].map(
    ([bare, quoted]) => quoted?.replaceAll('""', '"') ?? bare,
  );
  return connected.filter((name) => names.includes('*') || names.includes(name)).length < Number(count);
}

/** Whether a commit that began now would hang, as far as one look can tell. */
export function isStalled({ lacksStandby, waits }: Replication, limitMs: number): boolean {
  return lacksStandby || Object.values(waits).some((age) => age >= limitMs);
}

/**
 * Times how long commits have been held up. A statement's age will not do for a server that works, because a long
 * statement may be seen in its short wait.
 */
export class StallTimer {
  private firstSeen = new Map<string, number>();

  get isRunning(): boolean {
    return this.firstSeen.size > 0;
  }

  /** The longest time in milliseconds for which one cause has been seen at every look. */
  observe({ lacksStandby, waits }: Replication): number {
    const now = performance.now();
    const causes = [...Object.keys(waits), ...(lacksStandby ? ['no standby'] : [])];
    this.firstSeen = new Map(causes.map((cause) => [cause, this.firstSeen.get(cause) ?? now]));
    return now - Math.min(now, ...this.firstSeen.values());
  }
}
