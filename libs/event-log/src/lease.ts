import { randomUUID } from 'node:crypto';
import { SERVER_RUN, type Queryable } from '#libs/postgres';

const LEASE_SECONDS = 3;
const RENEW_MS = 1000;

const CREATE = { text: 'INSERT INTO leases (name) VALUES ($1) ON CONFLICT DO NOTHING' };

const CLAIM = {
  name: 'lease-claim',
  text: `
    UPDATE leases
    SET holder = $2, term = term + (holder IS DISTINCT FROM $2)::int, expires_at = now() + interval '${LEASE_SECONDS} seconds'
    WHERE name = $1 AND (holder = $2 OR expires_at < now())
    RETURNING term, position, ${SERVER_RUN} AS "serverRun"`,
};

const ADVANCE = {
  name: 'lease-advance',
  text: `
    UPDATE leases SET position = CASE
      WHEN position BETWEEN $2 AND $3 AND EXISTS (SELECT FROM events WHERE position = $3 AND writer_hash = $4)
        AND ${SERVER_RUN} = $5
      THEN $3 ELSE position END
    WHERE name = $1 RETURNING position, ${SERVER_RUN} AS "serverRun"`,
};

const IS_AHEAD = {
  text: `
    SELECT FROM leases, events
    WHERE name = $1 AND leases.position < $2 AND events.position = $2 AND writer_hash = $3`,
};

const RELEASE = {
  text: `UPDATE leases SET expires_at = now() - interval '1 second' WHERE name = $1 AND holder = $2`,
};

const DROP = { text: 'DELETE FROM leases WHERE name = $1' };
const MOVE = { text: 'UPDATE leases SET position = $2 WHERE name = $1' };

const LAG = {
  name: 'lease-lag',
  text: 'SELECT coalesce(max(position), 0) - coalesce((SELECT position FROM leases WHERE name = $1), 0) AS lag FROM events',
};

/** A place in the log. A position alone is none, since a failover may lose its event and give it to another. */
export interface Mark {
  readonly position: number;
  readonly writerHash: string;
}

export interface Tenure {
  /** Rises with each new holder. A write that must not come from an old holder checks it in its own statement. */
  readonly term: number;
  /** How far a follower's work is done. */
  readonly position: number;
  /** The `SERVER_RUN` of the server that said so. */
  readonly serverRun: string;
}

/** Picks one process for a job. It holds no lock, so a frozen holder is simply replaced when its time runs out. */
export class Lease {
  private readonly holder = randomUUID();
  private created = false;
  private tenure: Tenure | undefined;
  private askedAt = -Infinity;

  constructor(
    private readonly database: Queryable,
    readonly name: string,
  ) {}

  /** Claims or renews the lease, asking the database about once a second. Undefined while another holds it. */
  async hold(): Promise<Tenure | undefined> {
    const now = performance.now();
    if (now - this.askedAt < RENEW_MS) return this.tenure;
    if (!this.created) await this.database.query(CREATE, [this.name]);
    this.created = true;
    [this.tenure] = await this.database.query<Tenure>(CLAIM, [this.name, this.holder]);
    this.askedAt = now;
    return this.tenure;
  }

  /**
   * Needs no fence: whoever has handled a stretch may say so. The position never moves back, over a
   * gap, to an event that the log has lost, or past work that a failover may have lost.
   */
  async advance(from: Tenure, to: Mark): Promise<void> {
    const values = [this.name, from.position, to.position, to.writerHash, from.serverRun];
    const [row] = await this.database.query<Omit<Tenure, 'term'>>(ADVANCE, values);
    this.tenure &&= row && { term: this.tenure.term, ...row };
  }

  /** Whether the log has that event and the work has yet to reach it, whoever holds the lease. */
  async isAhead({ position, writerHash }: Mark): Promise<boolean> {
    return (await this.database.query(IS_AHEAD, [this.name, position, writerHash])).length > 0;
  }

  /** How many sealed events lie past the position. */
  async lag(): Promise<number> {
    const [row] = await this.database.query<{ lag: number }>(LAG, [this.name]);
    return row?.lag ?? 0;
  }

  /** The one way back, or over a gap: the work starts afresh from there. */
  async moveTo(position: number): Promise<void> {
    await this.database.query(MOVE, [this.name, position]);
    this.tenure &&= { ...this.tenure, position };
  }

  /** For a job that is over for good. */
  async drop(): Promise<void> {
    await this.database.query(DROP, [this.name]);
  }

  /** Lets another process take over at once. If that cannot be written, the lease runs out by itself. */
  async release(): Promise<void> {
    this.askedAt = -Infinity;
    if (!this.tenure) return;
    this.tenure = undefined;
    await this.database.query(RELEASE, [this.name, this.holder]).catch(() => undefined);
  }
}
