import type { GrantEvent, Recorded, TokenKind } from '../events.js';
import { inherit } from './exchange-token.js';
import { evolveGrant, partiesOf, type Grant, type Revocation } from './grant.js';
import { GRANT } from '../stream-kinds.js';
import { fold } from '../stream.js';
import type { Instant } from '../time.js';
import { evolveToken, tokenChangedBy, tokenStatus, type Token, type TokenStatus } from './token.js';

export interface Descendant {
  readonly id: string;
  readonly kind: 'code' | TokenKind;
  readonly parent: string | null;
  /** The one that it was issued to. */
  readonly client: string;
  readonly status: TokenStatus;
  readonly scope: readonly string[];
  readonly audience: readonly string[];
  readonly issuedAt: Instant;
  readonly expiresAt: Instant;
  readonly usedAt: Instant | undefined;
  readonly revocation: Revocation | undefined;
}

export interface Lineage {
  readonly id: string;
  readonly grant: Grant;
  /** The code, if there is one, then each token in the order of issue. */
  readonly tokens: readonly Descendant[];
}

/** All that later events change about a token. */
export type Fate = Pick<Token, 'usedAt' | 'revocation'>;

/** What the rest of a grant's events mean for some of its tokens. With it, a lineage can be traced a part at a time. */
export interface Fates {
  readonly grant: Grant;
  readonly tokens: ReadonlyMap<string, Fate>;
}

const UNCHANGED: Fate = {};

type Member = Pick<Descendant, 'id' | 'kind' | 'parent' | 'scope' | 'audience' | 'issuedAt'> &
  Pick<Token, 'expiresAt' | 'usedAt' | 'revocation' | 'inherited' | 'holder'>;

/** A stream as it stood at a time. It stays gapless, although the clocks of its writers may have differed. */
export function eventsUntil<Event extends Recorded>(events: readonly Event[], at: Instant): Event[] {
  return events.slice(0, events.findLastIndex(({ time }) => time <= at) + 1);
}

/** Replays a grant's events into the fate of each of its tokens. */
export function traceLineage(events: readonly Recorded<GrantEvent>[], now: Instant): Lineage | undefined {
  const [first] = events;
  if (!first) return undefined;

  const { head: grant, entries } = fold(GRANT, undefined, events);
  return { id: first.stream, grant, tokens: descendantsIn(events, { grant, tokens: entries }, now) };
}

/** The code and the tokens that some of a grant's events issued. `fates` must have those of `tokensNeededBy`. */
export function descendantsIn(
  events: readonly Recorded<GrantEvent>[],
  { grant, tokens }: Fates,
  now: Instant,
): Descendant[] {
  const members = events.flatMap((event): Member[] => {
    if (event.type !== 'token.issued') return event.type === 'code.issued' ? codeOf(grant) : [];
    const issued = evolveToken(undefined, event);
    const withFate = (id: string): Token => ({ ...issued, ...tokens.get(id) });
    const above = new Map(issued.above?.map((id) => [id, withFate(id)]));
    return [inherit(withFate(issued.id), above, grant)];
  });
  return members.map((member) => fateOf(member, grant, now));
}

/** The token that an event issued, and those that it would fall with. */
export function tokensNeededBy({ type, data }: GrantEvent): string[] {
  return type === 'token.issued' ? [data.token, ...(data.above ?? [])] : [];
}

/** Takes back what happened after a time. */
export function fatesAt({ grant, tokens }: Fates, at: Instant): Fates {
  const time = (instant?: Instant): Instant | undefined =>
    (instant ?? Infinity) <= at ? instant : undefined;
  const past = (revocation?: Revocation): Revocation | undefined =>
    time(revocation?.at) === undefined ? undefined : revocation;
  const code = grant.code && { ...grant.code, redeemedAt: time(grant.code.redeemedAt) };
  return {
    grant: { ...grant, code, revocation: past(grant.revocation) },
    tokens: new Map(
      [...tokens].map(([id, { usedAt, revocation }]) => [
        id,
        { usedAt: time(usedAt), revocation: past(revocation) },
      ]),
    ),
  };
}

/** Replays a grant from its first event, and remembers the fates of only those tokens that it is told to follow. */
export class FateTracker implements Fates {
  readonly tokens = new Map<string, Fate>();
  private head: Grant | undefined;

  get grant(): Grant {
    if (!this.head) throw new Error('A stream has at least one event.');
    return this.head;
  }

  /** A token above it was still active then, so nothing that happened to that one has been missed. */
  follow(event: GrantEvent): void {
    for (const id of tokensNeededBy(event)) if (!this.tokens.has(id)) this.tokens.set(id, UNCHANGED);
  }

  apply(event: Recorded<GrantEvent>): void {
    this.head = evolveGrant(this.head, event);
    const id = event.type === 'token.issued' ? undefined : tokenChangedBy(event);
    const fate = id === undefined ? undefined : this.tokens.get(id);
    // After a token's issue, `evolveToken` only adds to what it is given.
    if (id !== undefined && fate) this.tokens.set(id, evolveToken(fate as Token, event));
  }
}

function codeOf({ code, openedAt, scope, resources }: Grant): Member[] {
  if (!code) return [];
  const { id, expiresAt, redeemedAt } = code;
  return [
    {
      id,
      kind: 'code',
      parent: null,
      scope,
      audience: resources,
      issuedAt: openedAt,
      expiresAt,
      usedAt: redeemedAt,
    },
  ];
}

function fateOf(member: Member, grant: Grant, now: Instant): Descendant {
  const { id, kind, parent, scope, audience, issuedAt, expiresAt, usedAt } = member;
  const status = tokenStatus(member, grant, now);
  // A token that fell with its grant ended then, not when its own event caught up.
  const own = member.revocation?.cause === grant.revocation?.cause ? undefined : member.revocation;
  const revocation = status === 'revoked' ? (own ?? member.inherited ?? grant.revocation) : undefined;
  const { client } = partiesOf(grant, member);
  return { id, kind, parent, client, status, scope, audience, issuedAt, expiresAt, usedAt, revocation };
}
