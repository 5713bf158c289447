import { logger, messageOf } from '#libs/platform';
import type { Connection, Status } from './connection.js';

/**
 * A backend that began before the session's first statement is that session's, and no later one with the same pid.
 * Only one that waits for its client is ended: to end one that waits for a standby would show its commit too early.
 */
const TERMINATE = `
  SELECT pg_terminate_backend(pid)
  FROM pg_stat_activity JOIN unnest($1::int[], $2::numeric[]) AS abandoned (pid, began) USING (pid)
  WHERE extract(epoch FROM backend_start) <= began AND wait_event IN ('ClientRead', 'ClientWrite')`;

/**
 * The backends of connections that went silent. Postgres may never hear that those were closed, as when a proxy
 * answers its keepalives, and would keep their locks and count them against max_connections.
 */
export class AbandonedBackends {
  private readonly sessions: Status[] = [];

  add(connections: readonly Connection[]): void {
    // Behind a pooler, the backend may be serving another client by now.
    for (const { status, processID } of connections)
      if (status?.pid === processID) this.sessions.push(status);
  }

  async terminate(connection: Connection): Promise<void> {
    const sessions = this.sessions.splice(0).filter(({ server }) => server === connection.status?.server);
    if (sessions.length === 0) return;
    await connection
      .query(TERMINATE, [sessions.map(({ pid }) => pid), sessions.map(({ time }) => time)])
      .catch((error: unknown) =>
        logger.warn({ cause: messageOf(error) }, 'Cannot end the backends of lost database connections.'),
      );
  }
}
