import { Counter, Gauge, Histogram, Registry } from 'prom-client';

export const registry = new Registry();

const registers = [registry];

function counter<Label extends string>(name: string, help: string, labelNames: Label[]): Counter<Label> {
  return new Counter({ name: `grantlog_${name}_total`, help, labelNames, registers });
}

/** A gauge that is read at each scrape, by its one label. What cannot be read in time is left out rather than shown stale. */
class Reading {
  private readonly sources = new Map<string, () => number | Promise<number>>();

  constructor(name: string, help: string, label?: string) {
    const gauge = new Gauge({
      name: `grantlog_${name}`,
      help,
      labelNames: label ? [label] : [],
      registers,
      collect: async () => {
        for (const [key, value] of await Promise.all([...this.sources].map(read))) {
          const labels = label ? { [label]: key } : {};
          if (value === undefined) gauge.remove(labels);
          else gauge.set(labels, value);
        }
      },
    });
  }

  from(source: () => number | Promise<number>, key = ''): void {
    this.sources.set(key, source);
  }
}

const READ_LIMIT_MS = 2000;

function read([key, source]: [string, () => number | Promise<number>]): Promise<
  [string, number | undefined]
> {
  return new Promise((resolve) => {
    const fail = (): void => resolve([key, undefined]);
    setTimeout(fail, READ_LIMIT_MS).unref();
    Promise.resolve(source()).then((value) => resolve([key, value]), fail);
  });
}

export const metrics = {
  requests: counter('requests', 'Answered requests.', ['route', 'status']),
  requestDuration: new Histogram({
    name: 'grantlog_request_duration_seconds',
    help: 'The time from a request’s headers to the end of its answer.',
    labelNames: ['route'],
    buckets: [0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10],
    registers,
  }),
  requestsInFlight: new Reading('requests_in_flight', 'Requests that are being worked on.'),
  shedRequests: counter('shed_requests', 'Requests that got 503 because too many were in flight.', []),
  refusals: counter('refusals', 'Refused requests and failed logins.', ['endpoint', 'reason']),
  unrecordedRefusals: counter('unrecorded_refusals', 'Refusals left out of the log by its rate limit.', []),
  reuses: counter('reuses', 'Codes and refresh tokens that came again and ended their grant.', ['kind']),
  directoryFaults: counter('directory_faults', 'Operations that an LDAP server failed.', ['server']),
  deliveries: counter('deliveries', 'Attempts to tell a client of a logout or a revocation.', [
    'kind',
    'outcome',
  ]),
  foreignMessages: counter('foreign_messages', 'Kafka messages that are not events of this log.', [
    'consumer',
  ]),
  missedEvents: counter(
    'missed_events',
    'Events that a consumer read from the log because Kafka had not brought them.',
    ['consumer'],
  ),
  alarms: counter('alarms', 'Conditions that need a person.', ['alarm']),
  outboxAge: new Reading('outbox_age_seconds', 'How long the oldest unsealed event has waited.'),
  consumerLag: new Reading(
    'consumer_lag_events',
    'Sealed events that a consumer or the publisher has yet to handle.',
    'consumer',
  ),
  clockSkew: new Reading('clock_skew_seconds', 'How far the clock of this host is ahead of the database’s.'),
  databaseUp: new Reading('database_up', 'Whether Postgres answers this process.'),
  databaseOutage: new Reading('database_outage', 'Whether this is why Postgres cannot be used.', 'cause'),
  poolConnections: new Reading(
    'pool_connections',
    'Connections to Postgres that are busy or idle, their limit, and statements waiting for one.',
    'state',
  ),
  configIsCurrent: new Gauge({
    name: 'grantlog_config_last_reload_successful',
    help: 'Whether the last config file was accepted.',
    registers,
  }),
};

// A series that first appears at 1 shows no increase.
for (const kind of ['code', 'token']) metrics.reuses.inc({ kind }, 0);
for (const kind of ['logout', 'signal']) metrics.deliveries.inc({ kind, outcome: 'abandoned' }, 0);
