import type { Fields, Head, StreamState } from '#libs/grants';
import type { KeyedHash } from '#libs/keys';
import { raiseAlarm, UnavailableError } from '#libs/platform';

export interface StoredState {
  readonly state: string;
  readonly writerHash: string;
}

/** A stream's state as it is written. */
export interface StoredStream<H extends Head = Head> {
  readonly version: number;
  readonly head: H;
  readonly storedHead: StoredState;
  readonly entries: readonly (StoredState & { key: string })[];
}

export class ForgedStateError extends Error {
  override readonly name = 'ForgedStateError';
}

/** For work on many streams, which one damaged stream must not hold up. Its alarm has been raised, and its tokens are refused. */
export function passDamage(error: unknown): void {
  if (!(error instanceof ForgedStateError)) throw error;
}

/** Where a piece of state belongs: a head by its version, an entry by its key. */
export type Place = { stream: string; version: number } | { stream: string; key: string };

/**
 * Decisions trust heads and entries, so each carries a keyed hash of its content and place. Write
 * access to the database is then not enough to mint a token or change whose it is.
 */
export class StateCodec {
  constructor(private readonly hash: KeyedHash) {}

  /** The head, and the entries that are not as they were `before`. */
  encodeAll<H extends Head>(
    stream: string,
    { version, head, entries }: StreamState<H>,
    before?: StreamState,
  ): StoredStream<H> {
    return {
      version,
      head,
      storedHead: this.encode({ stream, version }, head),
      entries: [...entries]
        .filter(([key, entry]) => entry !== before?.entries.get(key))
        .map(([key, entry]) => ({ key, ...this.encode({ stream, key }, entry) })),
    };
  }

  private encode(place: Place, value: unknown): StoredState {
    const state = JSON.stringify(value);
    return { state, writerHash: this.hash.of(hashed(place, state)) };
  }

  isAuthentic(place: Place, { state, writerHash }: StoredState): boolean {
    return this.hash.matches(hashed(place, state), writerHash);
  }

  /** State with a field that this release does not know is refused, since that field may say that it was revoked. */
  decode(place: Place, stored: StoredState, fields: Fields = {}): unknown {
    const { stream } = place;
    if (!this.isAuthentic(place, stored)) throw forgedState(stream, "does not match its writer's hash");
    const state = JSON.parse(stored.state) as object;
    const problem = findFormatProblem(state, fields);
    if (problem === undefined) return state;
    raiseAlarm('snapshot_unreadable', { stream, problem });
    throw new UnavailableError(`The state of ${stream} ${problem}. Upgrade this grantlog.`);
  }
}

/** Raises the alarm, and gives the error to throw. */
export function forgedState(stream: string, problem: string): ForgedStateError {
  raiseAlarm('forged_state', { stream, problem });
  return new ForgedStateError(`The state of ${stream} ${problem}.`);
}

function findFormatProblem(state: object, fields: Fields): string | undefined {
  for (const field in state) if (!Object.hasOwn(fields, field)) return `has the unknown field ${field}`;
  for (const field in fields)
    if (fields[field] === 'required' && !(field in state)) return `lacks the field ${field}`;
  return undefined;
}

function hashed(place: Place, state: string): string {
  return `${place.stream} ${'key' in place ? `entry ${place.key}` : `head ${place.version}`} ${state}`;
}
