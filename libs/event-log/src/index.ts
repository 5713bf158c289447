export { Archive, fileNameOf } from './archive/archive.js';
export { archivedStreams } from './archive/archived-streams.js';
export { Archiver } from './archive/archiver.js';
export { BundleReader } from './bundle/bundle-reader.js';
export { writeBundle } from './bundle/write-bundle.js';
export { attach, readAttachment } from './attachments.js';
export {
  decodeEvent,
  sourceOf,
  toCloudEvent,
  toCloudEventWithoutData,
  traceOf,
  typeOf,
  type PlacedEvent,
  type SealedEvent,
  type StoredEvent,
} from './cloud-event.js';
export { cursorNameOf, progressOf } from './consumer-progress.js';
export { EventLog, type Decision, type LoadedState } from './event-log.js';
export { EventTooLargeError } from './event-size.js';
export { eachStream } from './each-stream.js';
export { BrokenStreamError, READ_LIMIT, type EventStream } from './event-stream.js';
export { LiveStreams } from './find-streams.js';
export { Follower, PAGE, type Page, type SealedLog } from './follower.js';
export { idOf, mintHandle, readHandle, type Handle } from './handle.js';
export { ArchivedError, History } from './history.js';
export { Lease, type Mark, type Tenure } from './lease.js';
export { EVENT_LOG_MIGRATIONS } from './migrations.js';
export { outboxAgeMs } from './outbox.js';
export { PAGE_BYTES } from './pages.js';
export { findOverdueCascades, finishCascade, type PendingCascade } from './pending-cascades.js';
export { Receipts } from './receipts.js';
export { newestHeadings, type Heading } from './outlines.js';
export { rebuildHeads } from './rebuild-heads.js';
export { Relay } from './relay.js';
export { openSeal, type Batch, type Seal } from './seal.js';
export { newestSeal, positionsAt, sealsStartingIn } from './seals.js';
export {
  causedStreamId,
  firstStreamIdAt,
  namedStreamId,
  newStreamId,
  personalStreamId,
} from './stream-id.js';
export { forgedState, ForgedStateError, passDamage } from './state-codec.js';
export { streamParts } from './stream-parts.js';
export { StoredStream } from './stored-stream.js';
export { dropState, findSpent, postponeSweep } from './sweep.js';
export { provenBatches, type Range } from './verify/chain.js';
export { Checkpoint } from './verify/checkpoint.js';
export { Finding } from './verify/finding.js';
export { verifyChain, verifyLog, type OnProgress, type Verdict } from './verify/verify-log.js';
export { readUnsealed } from './unsealed.js';
