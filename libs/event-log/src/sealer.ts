import type { Keyring } from '#libs/keys';
import { raiseAlarm, type Progress } from '#libs/platform';
import { textArray, type Clock, type Queryable } from '#libs/postgres';
import type { SealedEvent } from './cloud-event.js';
import { Outbox, type PendingEvent } from './outbox.js';
import { Partitions } from './partitions.js';
import { digest, EMPTY_LOG, openSeal, signSeal, tipAfter, type Tip } from './seal.js';

export const RELAY_LEASE = 'relay';

const MAX_EVENTS_PER_SEAL = 1000;

/** The newest seal, and the one that now covers a position. */
const LOOK = {
  name: 'seals-look',
  text: `
    SELECT (SELECT jws FROM seals ORDER BY first_position DESC LIMIT 1) AS newest,
           (SELECT jws FROM seals WHERE first_position <= $1 ORDER BY first_position DESC LIMIT 1) AS covering`,
};

/**
 * One statement, so a relay that freezes holds no lock. It is fenced twice: by the lease's term, and
 * by the seal's primary key, which lets only one seal follow another. It also checks that the seal
 * before is still the newest, since a failover may have lost it.
 */
const SEAL = {
  name: 'seal',
  text: `
    WITH seal AS (
      INSERT INTO seals (first_position, jws, leaf_hints, sealed_at)
      SELECT $2, $3, $4, $12 FROM leases WHERE name = '${RELAY_LEASE}' AND term = $1
        AND $11::text IS NOT DISTINCT FROM (
          SELECT rtrim(translate(encode(sha256(convert_to(jws, 'UTF8')), 'base64'), '+/', '-_'), '=')
          FROM seals ORDER BY first_position DESC LIMIT 1
        )
      FOR SHARE
      RETURNING first_position
    ), taken AS (
      DELETE FROM outbox WHERE id = ANY($5) AND EXISTS (SELECT FROM seal)
    ), sealed AS (
      INSERT INTO events (position, stream, version, type, body, writer_hash)
      SELECT seal.first_position + n - 1, stream, version, type, body, writer_hash
      FROM seal, unnest($6::text[], $7::int[], $8::text[], $9::text[], $10::text[])
        WITH ORDINALITY AS event (stream, version, type, body, writer_hash, n)
    )
    SELECT FROM seal`,
};

/** `continues`: the seal lies directly on the last one that was announced. After a failover, positions cannot tell. */
export type SealListener = (events: SealedEvent[], continues: boolean) => void;

/** Moves events from the outbox into the log, with gapless positions and under a seal. */
export class Sealer {
  private readonly outbox: Outbox;
  private readonly partitions: Partitions;
  /** Known only while this sealer's last write is the last write of its term. */
  private known: { term: number; tip: Tip } | undefined;
  private announced: Tip | undefined;
  /** The newest seal that this process has written or read. A log without it was rolled back. */
  private seen = EMPTY_LOG;

  constructor(
    private readonly database: Queryable,
    private readonly keyring: Keyring,
    private readonly options: { onSeal?: SealListener; partitionSize?: number; clock?: Clock } = {},
  ) {
    this.partitions = new Partitions(database, options.partitionSize);
    this.outbox = new Outbox(database, keyring.events);
  }

  /** Seals one batch, unless the relay's lease has passed to a later term. */
  async sealNext(term: number): Promise<Progress> {
    const tip = this.known?.term === term ? this.known.tip : await this.readTip();
    this.known = { term, tip };
    const { events, more } = await this.outbox.take(MAX_EVENTS_PER_SEAL, tip.position);
    if (events.length === 0) return more ? 'more' : 'idle';

    this.known = undefined;
    const next = await this.seal(events, tip, term);
    if (!next) return 'idle';
    this.known = { term, tip: next };
    this.seen = next;
    const continues = tip.sealHash === this.announced?.sealHash;
    this.announced = next;
    this.options.onSeal?.(
      events.map(({ body, writerHash, envelope: { stream, type } }, index) => ({
        position: tip.position + 1 + index,
        stream,
        type,
        body,
        writerHash,
      })),
      continues,
    );
    return more ? 'more' : 'done';
  }

  /** Reads the tip, and raises the alarm if the one seen before is gone. Undefined if the newest seal is forged. */
  async look(): Promise<Tip | undefined> {
    const { seen } = this;
    this.known = undefined;
    const [row] = await this.database.query<{ newest: string | null; covering: string | null }>(LOOK, [
      seen.position,
    ]);
    const isSeen = (jws?: string | null): boolean =>
      (jws ? tipAfter(jws, seen.position).sealHash : null) === seen.sealHash;
    if (isSeen(row?.newest)) return seen;

    const tip = row?.newest ? await this.tipOf(row.newest) : EMPTY_LOG;
    if (!tip) return undefined;
    if (!isSeen(row?.covering)) raiseAlarm('log_rolled_back', { from: seen.position, to: tip.position });
    this.seen = tip;
    return tip;
  }

  private async seal(events: PendingEvent[], after: Tip, term: number): Promise<Tip | undefined> {
    const [first, last] = [after.position + 1, after.position + events.length];
    const { root, hints } = digest(events.map(({ body }) => body));
    const time = (this.options.clock ?? Date).now();
    const jws = await signSeal(this.keyring.seals, { after, count: events.length, root, time });

    await this.partitions.cover(first, last);
    const written = await this.database.query(SEAL, [
      term,
      first,
      jws,
      hints,
      events.map(({ id }) => id),
      textArray(events, ({ envelope }) => envelope.stream),
      events.map(({ envelope }) => envelope.version),
      textArray(events, ({ envelope }) => envelope.type),
      textArray(events, ({ body }) => body),
      textArray(events, ({ writerHash }) => writerHash),
      after.sealHash,
      new Date(time),
    ]);
    return written.length > 0 ? tipAfter(jws, last) : undefined;
  }

  /** A seal vouches for the one before it, so none is ever put on top of a forged one. */
  private async readTip(): Promise<Tip> {
    this.partitions.forget();
    const tip = await this.look();
    if (tip) return tip;
    raiseAlarm('broken_log', {});
    throw new Error('The newest seal is not signed by this log’s key.');
  }

  private async tipOf(jws: string): Promise<Tip | undefined> {
    const seal = await openSeal(this.keyring.seals, jws);
    return seal && tipAfter(jws, seal.last);
  }
}
