import type { EventLog } from '#libs/event-log';
import { toTimestamp, type Duration, type Instant, type KeyRotated } from '#libs/grants';
import type { Keyring } from '#libs/keys';
import type { Clock, Database } from '#libs/postgres';

export interface KeyStore {
  readonly database: Database;
  readonly keyring: Keyring;
  readonly log: EventLog;
  readonly clock: Clock;
}

/** How often each process reads the table of keys. */
export const KEY_POLL_MS = 2000;

/** The keys and their event commit together. Undefined if another process has just rotated. */
export async function rotateKeys(
  { database, keyring, log, clock }: KeyStore,
  reason: KeyRotated['data']['reason'],
  publishAhead: Duration,
): Promise<Instant | undefined> {
  const rotation = await keyring.pairs.prepareRotation();
  const activeFrom = (await clock.read()) + publishAhead;
  const isStored = await database.transaction(async (transaction) => {
    if (!(await rotation.store(transaction, { activeFrom, withdraws: reason === 'compromise' })))
      return false;
    await log.within(transaction).note({
      type: 'key.rotated',
      data: { reason, keys: rotation.keys, activeFrom: toTimestamp(activeFrom) },
    });
    return true;
  });
  await keyring.pairs.refresh();
  return isStored ? activeFrom : undefined;
}

/** Even then, no replica may sign with a key before the others publish it. */
export function rotateCompromisedKeys(store: KeyStore): Promise<Instant | undefined> {
  return rotateKeys(store, 'compromise', 2.5 * KEY_POLL_MS);
}
