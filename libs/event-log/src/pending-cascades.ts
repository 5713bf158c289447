import { SERVER_RUN, type Queryable } from '#libs/postgres';

/** A logout or a withdrawal whose grants may not all have their `grant.revoked` yet. Its own append writes the row. */
export interface PendingCascade {
  readonly stream: string;
  /** Of the event that calls for it. */
  readonly version: number;
}

const OVERDUE = {
  name: 'cascades-overdue',
  text: `SELECT stream, version FROM pending_cascades WHERE since < now() - interval '1 minute' ORDER BY since LIMIT $1`,
};

const FINISH = {
  name: 'cascades-finish',
  text: `DELETE FROM pending_cascades WHERE stream = $1 AND version <= $2 AND ${SERVER_RUN} = $3`,
};

export function findOverdueCascades(database: Queryable, limit: number): Promise<PendingCascade[]> {
  return database.query(OVERDUE, [limit]);
}

/** From here on, only a grant's own state says that it has ended. So the row stays unless this is the server that took the work. */
export async function finishCascade(
  database: Queryable,
  { stream, version }: PendingCascade,
  serverRun: string | undefined,
): Promise<void> {
  await database.query(FINISH, [stream, version, serverRun]);
}
