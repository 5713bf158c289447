import { inspectTopics, readTopic } from '#libs/bus';
import { decodeEvent, ForgedStateError, typeOf, type History, type PlacedEvent } from '#libs/event-log';
import { toTimestamp, type Instant } from '#libs/grants';
import { codeOf, SetupError } from '#libs/platform';
import type { Config } from '#libs/policy';
import { INSUFFICIENT_PRIVILEGE } from '#libs/postgres';
import { timeOf } from '../audit/options.js';
import type { Locations } from '../command-options.js';
import { readEnvironment } from '../environment.js';
import { counted, print, tell } from '../terminal.js';
import { untilStopped, withLog, type WritableLog } from '../with-history.js';
import { reapply, RECOVERED, type LostEvent } from './reapply.js';

export type RecoverOptions = Locations & { since?: string };

interface Search {
  readonly brokers: readonly string[];
  readonly since: Instant | undefined;
}

const BEYOND_THE_TOPIC =
  'Only events that reached the topic can be applied again. If Kafka was down or behind when the commits were lost, ' +
  'repeat the revocations of that time with “grantlog revoke”.';

/** After a failover or a restore that lost commits: ends again what the topic shows to have ended. */
export async function recover(options: RecoverOptions): Promise<void> {
  const since = timeOf(options, 'since');
  const { kafkaBrokers: brokers } = await readEnvironment();
  if (!brokers)
    throw new SetupError(
      'Set KAFKA_BROKERS as the apps have it. The topic is the only other copy of lost events.',
    );

  await withLog(options, (store) => {
    const work = async (): Promise<void> => {
      const failures = await reapplyAll(await findLost({ brokers, since }, store), store);
      if (since !== undefined)
        tell(
          `Nothing from before ${toTimestamp(since)} was read. If the standby fell behind earlier, run this without --since.`,
        );
      tell(BEYOND_THE_TOPIC);
      if (failures > 0)
        throw new Error(
          `${counted(failures, 'event')} could not be applied. Run this again as the lines above say.`,
        );
    };
    return untilStopped(store, work());
  });
}

/** Oldest first. Only a message with its writer's hash counts, so whoever can write to the topic can revoke nothing. */
async function findLost(
  { brokers, since }: Search,
  { config, keyring, history }: WritableLog & { config: Config },
): Promise<LostEvent[]> {
  const settings = { ...config.kafka, brokers };
  // A topic may hold an event twice.
  const lost = new Map<string, LostEvent>();
  let genuine = 0;
  await readTopic(settings, {
    groupId: `grantlog.recover.${keyring.logId}`,
    since,
    async onMessages(messages) {
      const events = messages.flatMap((message) => history.recognize(message) ?? []);
      genuine += events.length;
      for (const event of await lostAmong(events, history)) lost.set(event.writerHash, event);
    },
  });
  for (const warning of (await inspectTopics(settings, config.limits.eventBytes)).warnings)
    tell(`warning: ${warning}`);
  if (genuine === 0) {
    const [period, check] = since === undefined ? ['', ''] : [` since ${toTimestamp(since)}`, '--since, '];
    throw new Error(
      `The topic ${settings.topic} has no event of this database${period}, so nothing was repaired. Check ${check}kafka.topic and KAFKA_BROKERS.`,
    );
  }
  await print(`Read ${counted(genuine, 'event')} from ${settings.topic}.`);
  return [...lost.values()].sort((a, b) => a.time - b.time || a.version - b.version);
}

async function lostAmong(all: readonly PlacedEvent[], history: History): Promise<LostEvent[]> {
  const events = all.filter(({ body }) => Object.hasOwn(RECOVERED, typeOf(body)));
  const isInLog = await history.has(events);
  return events
    .filter((_, index) => !isInLog[index])
    .map(({ body, writerHash }) => ({ writerHash, ...decodeEvent(body) }) as LostEvent);
}

/** One that cannot be applied stops no other. Resolves with how many could not. */
async function reapplyAll(events: readonly LostEvent[], store: WritableLog): Promise<number> {
  let [applied, failures] = [0, 0];
  for (const event of events) {
    const subject = `${toTimestamp(event.time)}  ${event.stream}`;
    try {
      const effect = await reapply(event, store);
      if (!effect) continue;
      applied++;
      await print(`${subject}  ${effect}`);
    } catch (error) {
      tell(`${subject}  ${RECOVERED[event.type]} not applied: ${remedyFor(error)}`);
      failures++;
    }
  }
  const others = events.length - applied - failures;
  await print(
    `Applied ${counted(applied, 'lost event')} again.` +
      (others > 0
        ? ` ${counted(others, 'other')} needed nothing: each is in effect already, or was lost with what it ended.`
        : ''),
  );
  return failures;
}

function remedyFor(error: unknown): string {
  if (error instanceof ForgedStateError)
    return 'its state is damaged. Run “grantlog audit replay --heads” first.';
  if (codeOf(error) === INSUFFICIENT_PRIVILEGE) return 'give DATABASE_URL the owner of the tables.';
  throw error;
}
