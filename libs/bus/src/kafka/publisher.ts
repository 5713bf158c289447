import kafkajs, { type Kafka, type Message, type Producer } from 'kafkajs';
import {
  Follower,
  idOf,
  sealsStartingIn,
  toCloudEvent,
  toCloudEventWithoutData,
  type Mark,
  traceOf,
  type SealedEvent,
  type SealedLog,
} from '#libs/event-log';
import { messageOf, metrics, raiseAlarm, UnavailableError } from '#libs/platform';
import { clientConfig, ensureTopic, withAdmin, type KafkaSettings } from './client.js';

/** The structured mode of the CloudEvents Kafka binding. */
const HEADERS = { 'content-type': 'application/cloudevents+json; charset=UTF-8' };

const SEAL_HEADERS = { 'content-type': 'application/jose' };

/** Well under the megabyte that a broker takes by default. */
const MAX_SEND_BYTES = 512 * 1024;

const TOO_LARGE: unknown[] = ['MESSAGE_TOO_LARGE', 'RECORD_LIST_TOO_LARGE'];

/** How often the publisher makes sure that the topic is still the one that it wrote to. */
const AUDIT_MS = 10_000;

/** Copies the sealed log to the topic and its seals to a second one, behind a cursor of its own, so that sealing never waits for Kafka. */
export class Publisher {
  private readonly kafka: Kafka;
  private readonly follower: Follower;
  private producer: Producer | undefined;
  private auditedAt = -Infinity;
  /** Of a page that has not gone through whole. A fault that lasts must not fill the topic with copies. */
  private lastSent: Mark | undefined;

  /** One partition, so that the seals are in order. */
  private readonly sealSettings: KafkaSettings;

  constructor(
    private readonly log: SealedLog,
    private readonly settings: KafkaSettings,
  ) {
    this.sealSettings = { ...settings, topic: `${settings.topic}.seals`, partitions: 1 };
    this.kafka = new kafkajs.Kafka(clientConfig(settings));
    this.follower = new Follower(log, {
      name: `publisher:${settings.topic}`,
      handle: (events) => this.publish(events),
      hasLost: (position) => this.hasLost(position),
    });
    metrics.consumerLag.from(() => this.follower.lag(), 'publisher');
  }

  start(): void {
    this.follower.start();
  }

  async stop(): Promise<void> {
    await this.follower.stop();
    await this.dropProducer();
  }

  /**
   * One awaited send at a time keeps each stream in order. The idempotent producer of kafkajs does not
   * recover from a sequence error, so duplicates are left to the consumers.
   */
  private async publish(events: SealedEvent[]): Promise<void> {
    const seals = sealsStartingIn(this.log.database, events[0]?.position ?? 0, events.at(-1)?.position ?? 0);
    seals.catch(() => undefined);
    try {
      const producer = this.producer ?? (await this.connect());
      for (const some of inSends(this.unsentAmong(events))) await this.send(producer, some);
      // A compacted topic takes no message without a key, and keeps every seal that has one of its own.
      const messages = (await seals).map((value) => ({ key: idOf(value), value, headers: SEAL_HEADERS }));
      if (messages.length > 0) await producer.send({ topic: this.sealSettings.topic, acks: -1, messages });
      this.lastSent = undefined;
    } catch (error) {
      await this.giveUp(error);
    }
  }

  private unsentAmong(events: SealedEvent[]): SealedEvent[] {
    return events.slice(events.findIndex(({ writerHash }) => writerHash === this.lastSent?.writerHash) + 1);
  }

  /**
   * A send that is too large for the topic is halved. An event that is too large by itself goes without its data, so
   * that it holds up no other and the topic still has a message for each position. Consumers read it from the log.
   */
  private async send(producer: Producer, events: readonly SealedEvent[]): Promise<void> {
    const { topic } = this.settings;
    try {
      await producer.send({ topic, acks: -1, messages: events.map((event) => toMessage(event)) });
    } catch (error) {
      const [first] = events;
      if (!first || !isTooLarge(error)) throw error;
      if (events.length > 1) {
        await this.send(producer, events.slice(0, events.length >> 1));
        await this.send(producer, events.slice(events.length >> 1));
      } else {
        await producer.send({
          topic,
          acks: -1,
          messages: [toMessage(first, toCloudEventWithoutData(first))],
        });
        raiseAlarm('event_too_large', {
          position: first.position,
          bytes: Buffer.byteLength(first.body),
          topic,
        });
      }
    }
    this.lastSent = events.at(-1);
  }

  /**
   * A topic's offsets count all that was ever sent to it, whatever its retention. If they add up to
   * less than was published, it was deleted and made anew, perhaps with events that no consumer had read.
   */
  private async hasLost(position: number): Promise<boolean> {
    if (position === 0 || performance.now() - this.auditedAt < AUDIT_MS) return false;
    // A topic that was made anew has nothing of the archive.
    const published = position - (await this.log.history.horizon());
    try {
      await ensureTopic(this.kafka, this.settings);
      const ends = await withAdmin(this.kafka, (admin) => admin.fetchTopicOffsets(this.settings.topic));
      const received = ends.reduce((sum, { high }) => sum + Number(high), 0);
      this.auditedAt = performance.now();
      if (received >= published) return false;
      raiseAlarm('topic_lost', { published, received });
      this.lastSent = undefined;
      return true;
    } catch (error) {
      return this.giveUp(error);
    }
  }

  private async giveUp(error: unknown): Promise<never> {
    this.auditedAt = -Infinity;
    await this.dropProducer();
    throw new UnavailableError(`Cannot publish to Kafka: ${messageOf(error)}`, { cause: error });
  }

  private async connect(): Promise<Producer> {
    await ensureTopic(this.kafka, this.settings);
    await ensureTopic(this.kafka, this.sealSettings);
    this.producer = this.kafka.producer({
      allowAutoTopicCreation: false,
      createPartitioner: kafkajs.Partitioners.DefaultPartitioner,
    });
    await this.producer.connect();
    return this.producer;
  }

  private async dropProducer(): Promise<void> {
    const { producer } = this;
    this.producer = undefined;
    await producer?.disconnect();
  }
}

function* inSends(events: readonly SealedEvent[]): Generator<SealedEvent[]> {
  let some: SealedEvent[] = [];
  let bytes = 0;
  for (const event of events) {
    if (some.length > 0 && bytes + event.body.length > MAX_SEND_BYTES) {
      yield some;
      [some, bytes] = [[], 0];
    }
    some.push(event);
    bytes += event.body.length;
  }
  if (some.length > 0) yield some;
}

function toMessage(event: SealedEvent, value = toCloudEvent(event)): Message {
  const traceparent = traceOf(event.body);
  return { key: event.stream, value, headers: traceparent ? { traceparent, ...HEADERS } : HEADERS };
}

/** kafkajs may wrap the broker's error in one of its own. */
function isTooLarge(error: unknown): boolean {
  if (!(error instanceof Error)) return false;
  return ('type' in error && TOO_LARGE.includes(error.type)) || isTooLarge(error.cause);
}
