import { readTopic } from '#libs/bus';
import { decodeEvent, ForgedStateError, typeOf, type History } from '#libs/event-log';
import { SetupError } from '#libs/platform';
import { timeOf } from '../audit/options.js';
import type { Locations } from '../command-options.js';
import { readEnvironment } from '../environment.js';
import { counted, print, tell } from '../terminal.js';
import { untilStopped, withLog, type WritableLog } from '../with-history.js';
import { reapply, RECOVERED, type LostEvent } from './reapply.js';

export type RecoverOptions = Locations & { since?: string };

/** After a failover or a restore that lost commits: ends again what the topic shows to have ended. */
export async function recover(options: RecoverOptions): Promise<void> {
  const since = timeOf(options, 'since');
  const { kafkaBrokers: brokers } = await readEnvironment();
  if (!brokers)
    throw new SetupError(
      'Set KAFKA_BROKERS as the apps have it. The topic is the only other copy of lost events.',
    );

  await withLog(options, ({ config, ...store }) => {
    const work = async (): Promise<void> => {
      // A topic may hold an event twice.
      const lost = new Map<string, LostEvent>();
      const read = await readTopic(
        { ...config.kafka, brokers },
        {
          groupId: `grantlog.recover.${store.keyring.logId}`,
          since,
          async onMessages(messages) {
            for (const event of await findLost(messages, store.history)) lost.set(event.writerHash, event);
          },
        },
      );
      await print(
        `Read ${counted(read, 'message')} from ${config.kafka.topic}. The database lacks ${counted(lost.size, 'event')} that used or ended something.`,
      );
      await reapplyAll([...lost.values()], store);
    };
    return untilStopped(store, work());
  });
}

/** Only a message with its writer's hash counts, so whoever can write to the topic can revoke nothing. */
async function findLost(messages: readonly string[], history: History): Promise<LostEvent[]> {
  const events = messages
    .filter((message) => Object.hasOwn(RECOVERED, typeOf(message)))
    .flatMap((message) => history.recognize(message) ?? []);
  const isInLog = await history.has(events);
  return events
    .filter((_, index) => !isInLog[index])
    .map(({ body, writerHash }) => ({ writerHash, ...decodeEvent(body) }) as LostEvent);
}

async function reapplyAll(events: LostEvent[], store: WritableLog): Promise<void> {
  const tally = new Map<string, number>();
  for (const event of events.sort((a, b) => a.time - b.time || a.version - b.version)) {
    const name = RECOVERED[event.type];
    try {
      if (await reapply(event, store)) tally.set(name, (tally.get(name) ?? 0) + 1);
    } catch (error) {
      if (!(error instanceof ForgedStateError)) throw error;
      tell(`${error.message} Repair it with “grantlog audit replay --heads”, and run this again.`);
    }
  }
  const parts = [...tally].map(([name, count]) => counted(count, name));
  await print(parts.length > 0 ? `Applied again: ${parts.join(', ')}.` : 'Nothing had to be applied again.');
}
