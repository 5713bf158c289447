import { logger } from './logger.js';
import { metrics } from './metrics.js';

const ALARMS = {
  forged_event: 'Rows in the outbox were not written by grantlog. They are in the table quarantine.',
  forged_state: 'A stream’s state was changed outside grantlog. Requests that need it fail.',
  broken_log: 'The sealed log was changed outside grantlog. Run “grantlog audit verify”.',
  log_rolled_back:
    'The database has lost sealed events, and sealing goes on without them. On Kafka, run “grantlog recover”.',
  stream_damaged: 'A stream has lost an event. It is set aside, and all other streams go on.',
  snapshot_unreadable:
    'A snapshot is in a format that this release does not know. Requests that need it get 503.',
  topic_lost: 'The topic has lost events. The whole log is being published again.',
  event_too_large: 'Kafka refused an event for its size. The topic gets the event without its data.',
  events_missed: 'Kafka has not brought a consumer its events, so the consumer reads them from the log.',
  consumer_stalled: 'A consumer is not applying its events. It skips nothing, and goes on when it can.',
  clock_skewed:
    'The clock of this host and that of the database differ by more than limits.clockTolerance. Nothing is swept here until they agree.',
};

// A series that first appears at 1 shows no increase.
for (const alarm of Object.keys(ALARMS)) metrics.alarms.inc({ alarm }, 0);

type Listener = (alarm: keyof typeof ALARMS, text: string) => void;

let listener: Listener | undefined;

/** For a process whose log and metrics nobody reads. */
export function onAlarm(hear: Listener): void {
  listener = hear;
}

/** Reports a condition that needs a person, in the log and as a metric. */
export function raiseAlarm(alarm: keyof typeof ALARMS, details: object): void {
  metrics.alarms.inc({ alarm });
  logger.error({ alarm, ...details }, ALARMS[alarm]);
  listener?.(alarm, ALARMS[alarm]);
}
