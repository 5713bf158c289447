import { currentDataVersion, toInstant, toTimestamp, upcast, type Recorded } from '#libs/grants';

const TYPE_PREFIX = 'grantlog.';
const TYPE_MEMBER = `,"type":"${TYPE_PREFIX}`;

/** An event's stored bytes, which never change, with its writer's keyed hash of them. */
export interface StoredEvent {
  readonly body: string;
  readonly writerHash: string;
}

export interface PlacedEvent extends StoredEvent {
  readonly position: number;
}

export interface SealedEvent extends PlacedEvent {
  readonly stream: string;
  readonly type: string;
}

/** What can be told of an event without knowing its type, and so of one from a newer release. */
export interface Envelope {
  readonly stream: string;
  readonly version: number;
  readonly type: string;
  readonly time: string;
}

interface Body {
  specversion: '1.0';
  id: string;
  source: string;
  type: string;
  subject: string;
  time: string;
  streamversion: number;
  causationid: string | undefined;
  traceparent: string | undefined;
  dataversion: number;
  data: object;
}

export function encodeEvent(event: Recorded, source: string): string {
  return JSON.stringify({
    specversion: '1.0',
    id: event.id,
    source,
    type: TYPE_PREFIX + event.type,
    subject: event.stream,
    time: toTimestamp(event.time),
    streamversion: event.version,
    causationid: event.causationId,
    traceparent: event.trace,
    dataversion: currentDataVersion(event.type),
    data: event.data,
  } satisfies Body);
}

/** Like `envelopeOf`, this trusts the body: check its writer's hash first. */
export function decodeEvent(body: string): Recorded {
  const event = JSON.parse(body) as Body;
  const { type, data } = upcast(event.type.slice(TYPE_PREFIX.length), event.dataversion, event.data);
  const { id, subject: stream, streamversion: version, causationid: causationId } = event;
  return {
    type,
    data,
    id,
    stream,
    version,
    causationId,
    time: toInstant(event.time),
    trace: event.traceparent,
  } as Recorded;
}

export function envelopeOf(body: string): Envelope {
  const { subject, streamversion, type, time } = JSON.parse(body) as Body;
  return { stream: subject, version: streamversion, type: type.slice(TYPE_PREFIX.length), time };
}

/** Without parsing, as `traceOf`. */
export function typeOf(body: string): string {
  const start = body.indexOf(TYPE_MEMBER) + TYPE_MEMBER.length;
  return body.slice(start, body.indexOf('"', start));
}

export function sourceOf(body: string): string {
  return (JSON.parse(body) as Body).source;
}

export function identify({ position, body, writerHash }: PlacedEvent): SealedEvent {
  const { stream, type } = envelopeOf(body);
  return { position, stream, type, body, writerHash };
}

/** Whether a row's columns say what its body says. It reads the body as `encodeEvent` lays it out, at a tenth of the cost of parsing. */
export function hasColumns({ body, stream, version, type }: SealedEvent & { version: number }): boolean {
  return body.startsWith(`{"specversion":"1.0","id":"${stream}:${version}",`) && typeOf(body) === type;
}

/** The digest of the configuration that an event loaded, or that decided it. Either comes first in its data. */
export function attachmentNamedBy(body: string): string | undefined {
  return /"data":\{(?:"decidedBy":\{)?"config":"([\w-]{43})"/.exec(body)?.[1];
}

/** Without parsing: no text before the data can hold a bare quote. */
export function traceOf(body: string): string | undefined {
  return /"traceparent":"([\da-f-]+)","dataversion"/.exec(body.slice(0, body.indexOf('"data":')))?.[1];
}

/** The form on Kafka and in exports. It splices rather than parses, so the stored bytes can be had back. */
export function toCloudEvent({ position, writerHash, body }: SealedEvent): string {
  return `{"position":"${position}","writerhash":${JSON.stringify(writerHash)},${body.slice(1)}`;
}

/** What stands on Kafka for an event that is too large for it. It has no writer's hash, since it is not the event. */
export function toCloudEventWithoutData({ position, body }: SealedEvent): string {
  const event = JSON.parse(body) as Body;
  return JSON.stringify({ position: `${position}`, ...event, data: undefined, dataomitted: true });
}

const SPLICE = /^\{"position":"([1-9]\d{0,14})","writerhash":"([\w-]{43})",/;

export function fromCloudEvent(text: string): PlacedEvent | undefined {
  const [splice, position, writerHash] = SPLICE.exec(text) ?? [];
  return splice && writerHash
    ? { position: Number(position), writerHash, body: `{${text.slice(splice.length)}` }
    : undefined;
}
