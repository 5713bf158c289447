import { progressOf, type SealedLog } from '#libs/event-log';
import { BackgroundLoop, raiseAlarm } from '#libs/platform';

/** Only looks that succeed count, so an outage of Postgres is no stall. */
const LOOKS_TO_A_STALL = 12;

/**
 * Raises the alarm while a consumer has events to apply and its cursor does not move. Every process runs one, so a
 * consumer whose own app is down or hangs is noticed too.
 */
export function monitorStalls(
  { database }: Pick<SealedLog, 'database'>,
  consumers: readonly string[],
  stallMs: number,
): BackgroundLoop {
  const waiting = new Map<string, { position: number; looks: number }>();
  const look = async (consumer: string): Promise<void> => {
    const { position, waitingSince, hasRun } = await progressOf(database, consumer);
    const last = waiting.get(consumer);
    if (!hasRun || waitingSince === undefined) waiting.delete(consumer);
    else if (last?.position !== position) waiting.set(consumer, { position, looks: 0 });
    else if (++last.looks % LOOKS_TO_A_STALL === 0) raiseAlarm('consumer_stalled', { consumer, position });
  };
  const step = (): Promise<'idle'> => Promise.all(consumers.map(look)).then(() => 'idle');
  return new BackgroundLoop({ name: 'stalls', step, paceMs: 0, idleMs: stallMs / LOOKS_TO_A_STALL });
}
