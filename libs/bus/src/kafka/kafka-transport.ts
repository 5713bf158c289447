import { setImmediate as endOfTurn, setTimeout as sleep } from 'node:timers/promises';
import { ServerKafka } from '@nestjs/microservices';
import kafkajs, { type Consumer, type ConsumerConfig, type EachBatchPayload, type Kafka } from 'kafkajs';
import { cursorNameOf, Follower, progressOf, Receipts, type SealedLog } from '#libs/event-log';
import { BackgroundLoop, messageOf, metrics, UnavailableError, type Progress } from '#libs/platform';
import type { Transport } from '../bus.js';
import { Delivery, type ConsumerState } from '../delivery.js';
import type { Subscription } from '../subscription.js';
import { CatchUp } from './catch-up.js';
import { clientConfig, ensureTopic, withAdmin, type KafkaSettings } from './client.js';

const HEARTBEAT_MS = 1000;

/** A consumer that crashes sooner after joining has not recovered, and the pause before the next grows. */
const PROBATION_MS = 5000;

/** How often a stalled consumer asks whether its group has moved on. */
const RECOVERY_POLL_MS = 1000;

const PARTITIONS_AT_ONCE = 64;

interface Session {
  readonly kafka: Kafka;
  readonly consumer: Consumer;
  readonly probation: AbortController;
  joined: boolean;
  crash?: Error;
}

const CONSUMER: Omit<ConsumerConfig, 'groupId'> = {
  allowAutoTopicCreation: false,
  // The least that a broker allows. A killed replica's partitions wait this long.
  sessionTimeout: 6000,
  heartbeatInterval: HEARTBEAT_MS,
  maxWaitTimeInMs: 1000,
  retry: {
    retries: 3,
    initialRetryTime: 100,
    maxRetryTime: 1000,
    restartOnFailure: () => Promise.resolve(false),
  },
};

export interface BusSettings extends KafkaSettings {
  /** How long a consumer waits for Kafka to bring an event before it reads that event from the log. */
  readonly catchUpAfter: number;
}

export interface KafkaTransportOptions {
  readonly settings: BusSettings;
  readonly subscription: Subscription;
  readonly groupId: string;
  readonly log: SealedLog;
}

/**
 * Nest's Kafka server, changed in four ways: it delivers batches, it starts without a broker, it replaces a consumer
 * that has crashed, which kafkajs would often leave stopped for good, and it keeps the record of its work in Postgres.
 */
export class KafkaTransport extends ServerKafka implements Transport {
  private readonly delivery: Delivery;
  private readonly supervisor: BackgroundLoop;
  private readonly receipts: Receipts;
  private readonly follower: Follower;
  private session: Session | undefined;
  /** Where the batches start that are in hand, or that failed last. */
  private unapplied: { partition: number; offset: bigint }[] = [];
  /** What one fetch has brought, from all partitions, is delivered as one batch. */
  private gathering: { payloads: EachBatchPayload[]; applied: Promise<void> } | undefined;
  private lastApplied: Promise<unknown> = Promise.resolve();
  private closing = false;

  constructor(private readonly transport: KafkaTransportOptions) {
    super({ consumer: { groupId: transport.groupId }, postfixId: '' });
    this.delivery = new Delivery(this, transport.subscription);
    const { log, subscription, settings } = transport;
    const name = cursorNameOf(subscription.name);
    this.receipts = new Receipts(log.database, subscription.name);
    const catchUp = new CatchUp(
      subscription,
      { history: log.history, receipts: this.receipts },
      settings.catchUpAfter,
    );
    this.follower = new Follower(log, {
      name,
      nextPage: (cursor) => catchUp.nextPage(cursor),
      handle: (events) => this.delivery.deliver(events),
      onRecovery: () => this.delivery.recover(),
    });
    this.supervisor = new BackgroundLoop({
      name,
      step: () => this.supervise(),
      paceMs: 100,
      idleMs: RECOVERY_POLL_MS,
    });
  }

  get state(): ConsumerState {
    if (this.delivery.stalled) return 'stalled';
    return this.session?.joined ? 'running' : 'connecting';
  }

  /** The cursor moves once a second, so what has a receipt already is left out. */
  async lag(): Promise<number> {
    const { log, subscription } = this.transport;
    const last = await log.history.lastPosition();
    const { position } = await progressOf(log.database, subscription.name);
    const covered = await this.receipts.coveredAfter(position, subscription.types);
    return Math.max(last - (covered?.position ?? position), 0);
  }

  override listen(started: () => void): Promise<void> {
    this.supervisor.start();
    this.follower.start();
    started();
    return Promise.resolve();
  }

  override async close(): Promise<void> {
    this.closing = true;
    this.session?.probation.abort();
    await Promise.all([this.follower.stop(), this.supervisor.stop().then(() => this.endSession())]);
  }

  private async supervise(): Promise<Progress> {
    try {
      if (!this.session) await this.join(new kafkajs.Kafka(clientConfig(this.transport.settings)));
      // `run` resolves even when the first join has crashed.
      if (this.session?.crash) throw this.session.crash;
      if (this.session && this.delivery.stalled && !this.closing) await this.noticeRecovery(this.session);
      return 'idle';
    } catch (error) {
      await this.endSession();
      throw new UnavailableError(`The Kafka consumer has stopped, and will join again: ${messageOf(error)}`, {
        cause: error,
      });
    }
  }

  private async join(kafka: Kafka): Promise<void> {
    const { settings } = this.transport;
    await ensureTopic(kafka, settings);

    const consumer = kafka.consumer({ ...CONSUMER, groupId: this.groupId });
    const session: Session = (this.session = {
      kafka,
      consumer,
      probation: new AbortController(),
      joined: false,
    });
    consumer.on(consumer.events.GROUP_JOIN, () => (session.joined = true));
    consumer.on(consumer.events.CRASH, ({ payload }) => {
      session.joined = false;
      session.crash = payload.error;
      if (payload.error.name === 'KafkaJSNotImplemented') this.delivery.stall(payload.error);
      session.probation.abort();
      this.supervisor.wake();
    });

    await consumer.connect();
    await consumer.subscribe({ topics: [settings.topic], fromBeginning: true });
    await consumer.run({
      eachBatch: (payload) => this.gather(payload),
      eachBatchAutoResolve: false,
      partitionsConsumedConcurrently: PARTITIONS_AT_ONCE,
    });
    if (!this.closing)
      await sleep(PROBATION_MS, null, { signal: session.probation.signal }).catch(() => undefined);
  }

  /**
   * Losing the partition is no recovery: members that all fail pass it round. A batch that cannot even be
   * decoded has no offset, and is known to be gone when a session has outlived its probation.
   */
  private async noticeRecovery(session: Session): Promise<void> {
    const { unapplied } = this;
    for (const { partition, offset } of unapplied)
      if ((await this.committed(session.kafka, partition)) <= offset) return;
    if (this.unapplied === unapplied && !session.crash) this.delivery.recover();
  }

  /** The group's next offset, or -1 if it has none. */
  private async committed(kafka: Kafka, partition: number): Promise<bigint> {
    const { groupId, settings } = this.transport;
    const [topic] = await withAdmin(kafka, (admin) =>
      admin.fetchOffsets({ groupId, topics: [settings.topic] }),
    );
    return BigInt(topic?.partitions.find((entry) => entry.partition === partition)?.offset ?? -1);
  }

  private async gather(payload: EachBatchPayload): Promise<void> {
    if (!this.gathering) {
      const payloads: EachBatchPayload[] = [];
      const applied = this.lastApplied.then(async () => {
        await endOfTurn();
        this.gathering = undefined;
        await this.apply(payloads);
      });
      this.lastApplied = applied.catch(() => undefined);
      this.gathering = { payloads, applied };
    }
    this.gathering.payloads.push(payload);
    // kafkajs sends heartbeats only between batches. A failed one shows at the next fetch.
    const heartbeats = setInterval(() => void payload.heartbeat().catch(() => undefined), HEARTBEAT_MS);
    await this.gathering.applied.finally(() => clearInterval(heartbeats));
  }

  /** The offsets move only when all of it is applied, and then in one request. */
  private async apply(payloads: readonly EachBatchPayload[]): Promise<void> {
    const { subscription, log } = this.transport;
    this.unapplied = payloads.map(({ batch }) => ({
      partition: batch.partition,
      offset: BigInt(batch.firstOffset() ?? 0),
    }));
    const messages = payloads.flatMap(({ batch }) => batch.messages);
    const genuine = messages.flatMap(({ value }) => log.history.recognize(value?.toString() ?? '') ?? []);
    const wanted = genuine.filter((event) => this.delivery.wants(event));
    const events = await this.receipts.record(async () => {
      // After a restore, the topic has genuine events that the log no longer has.
      const isInLog = await log.history.has(wanted);
      const present = wanted.filter((_, index) => isInLog[index]);
      await this.delivery.deliver(present);
      return present;
    });

    this.unapplied = [];
    metrics.foreignMessages.inc(
      { consumer: subscription.name },
      messages.length - genuine.length + wanted.length - events.length,
    );
    for (const payload of payloads) payload.resolveOffset(payload.batch.lastOffset());
    await payloads[0]?.commitOffsetsIfNecessary(payloads[0].uncommittedOffsets());
  }

  private async endSession(): Promise<void> {
    const { session } = this;
    this.session = undefined;
    // Leaving a group needs the broker, which may be what failed.
    await session?.consumer.disconnect().catch(() => undefined);
  }
}
