import { Injectable } from '@nestjs/common';
import { EventLog, readHandle, type Decision, type Handle } from '#libs/event-log';
import { attribute, GRANT, owns, tokenStatus } from '#libs/grants';
import type { Attempt, Caller, Code, Grant, GrantEvent, Instant, StreamState, Token } from '#libs/grants';
import type { Provenance } from '#libs/http';
import { Accounts } from '#libs/identity';
import { People, type FieldKey } from '#libs/keys';
import { Config, type Client, type RequestPolicy } from '#libs/policy';
import { callerOf } from '../clients/client-authentication.js';
import { Refusals, type Payer } from '../refusals.js';
import { linesOf, type Line } from './ancestry.js';
import { DependentGrants } from './dependent-grants.js';
import type { OpenGrant } from './open-grant.js';

/** Who presents a code or token, and where. */
export interface Presenter extends Provenance {
  readonly endpoint: Attempt['endpoint'];
  /** Undefined if the caller failed to authenticate. */
  readonly client: Client | undefined;
  readonly policy: RequestPolicy | undefined;
}

/** A real code or token with its grant, as they stand now. */
export interface Presented {
  readonly grant: Grant;
  /** Of the grant's stream. */
  readonly version: number;
  /** One of these two is what was presented. */
  readonly code: Code | undefined;
  readonly token: Token | undefined;
  readonly above: Line['above'];
  /** Undefined if the person's key is gone. */
  readonly key: FieldKey | undefined;
  readonly attempt: Omit<Attempt, keyof Caller>;
}

export interface ActiveToken extends OpenGrant, Line {
  readonly stream: string;
  /** The one that it was issued to. */
  readonly client: Client;
  /** Those that held the tokens above it. */
  readonly formerHolders: readonly Client[];
}

const REVOKED_FIRST = Symbol('revoked first');

/** Anyone can claim to be a public client. */
export function payerOf({ client }: Presenter): Payer {
  return client && callerOf(client).standing === 'authenticated' ? `client ${client.id}` : 'unauthenticated';
}

/** From a presented code or token to its grant's own stream. Nothing here reads a projection or a cached grant. */
@Injectable()
export class Grants {
  constructor(
    private readonly log: EventLog,
    private readonly people: People,
    private readonly dependents: DependentGrants,
    private readonly accounts: Accounts,
    private readonly config: Config,
    private readonly refusals: Refusals,
  ) {}

  /** An access or refresh token is active only while its clients and its person are still there. It writes nothing. */
  async findActive(text: string): Promise<ActiveToken | undefined> {
    const handle = readHandle(text);
    if (!handle || handle.kind === 'code' || handle.kind === 'login') return undefined;
    const state = await this.log.load(GRANT, wantedFor(handle));
    const line = state && (await this.lineIn(state, handle));
    if (!line || line.token.kind === 'id' || tokenStatus(line.token, state.head, this.log.now()) !== 'active')
      return undefined;

    const grant = state.head;
    if (state.hasPendingCascade && (await this.dependents.revocationOwedTo(grant, this.log.now())).length > 0)
      return undefined;
    const formerHolders = this.holdersOf(grant, line) ?? [];
    const client = formerHolders.pop();
    const opened = client && (await this.open({ grant, key: await this.people.keyFor(grant.person) }));
    return opened && { stream: handle.stream, client, formerHolders, ...line, ...opened };
  }

  /** The client of each token down to this one. Undefined if any has been removed. */
  holdersOf(grant: Grant, { token, above }: Line): Client[] | undefined {
    const first = this.config.findClient(grant.client);
    if (!first || !owns(callerOf(first), grant)) return undefined;
    const holders = [...above, token].map(({ holder }) =>
      holder === undefined ? first : this.config.clients.get(holder),
    );
    return holders.every((client) => client !== undefined) ? holders : undefined;
  }

  /** The person whom one of this client's tokens was issued for, whatever has become of the token. */
  async personOf(text: string, client: Client): Promise<string | undefined> {
    const handle = readHandle(text);
    if (handle?.kind !== 'jwt') return undefined;
    const state = await this.log.load(GRANT, wantedFor(handle));
    return state?.entries.has(handle.id) && owns(callerOf(client), state.head)
      ? state.head.person
      : undefined;
  }

  /** Undefined if its person has been removed or erased. */
  async open({ grant, key }: Pick<Presented, 'grant' | 'key'>): Promise<OpenGrant | undefined> {
    if (!key) return undefined;
    if (!grant.identity) return { grant, key, person: undefined };
    const identity = key.reveal('grant identity', grant.identity);
    const account = await this.accounts.find(identity);
    return account && { grant, key, person: { identity, account } };
  }

  /** Decides on the handle's grant and commits the events. Undefined if the handle is not real. */
  async decide<Result>(
    handle: Handle,
    presenter: Presenter,
    decide: (presented: Presented) => Promise<Decision<GrantEvent, Result>> | Decision<GrantEvent, Result>,
  ): Promise<Result | undefined> {
    if (handle.kind === 'login') return undefined;
    let admitted: boolean | undefined;

    const outcome = await this.log.decide(
      GRANT,
      { trace: presenter.trace, ...wantedFor(handle) },
      async (state, now): Promise<Decision<GrantEvent, Result | typeof REVOKED_FIRST | undefined>> => {
        const presented = await this.present(handle, presenter, state, now);
        if (!presented) return { events: [], result: undefined };
        // A logout or a withdrawal that has yet to reach the grant does so now, and the request then meets a revoked grant.
        const owed = state.hasPendingCascade ? await this.dependents.revocationOwedTo(state.head, now) : [];
        if (owed.length > 0) return { events: owed, result: REVOKED_FIRST };
        const { events, result } = await decide(presented);
        // Asked once, however many rounds a race takes.
        const recorded = events.filter(
          ({ type }) => type !== 'request.refused' || (admitted ??= this.refusals.admit(payerOf(presenter))),
        );
        return { events: attribute(recorded, presenter.policy?.decidedBy), result };
      },
    );
    return outcome === REVOKED_FIRST ? this.decide(handle, presenter, decide) : outcome;
  }

  private async present(
    handle: Handle,
    { endpoint, origin }: Presenter,
    state: StreamState<Grant, Token>,
    now: Instant,
  ): Promise<Presented | undefined> {
    const grant = state.head;
    const { token, above = [] } = (await this.lineIn(state, handle)) ?? {};
    const code = grant.code?.id === handle.id ? grant.code : undefined;
    if (!token && !code) return undefined;
    const key = await this.people.keyFor(grant.person);
    const attempt = { now, endpoint, presented: handle.id, origin: key?.conceal('origin', origin) };
    return { grant, version: state.version, code, token, above, key, attempt };
  }

  private async lineIn(
    { head: grant, entries }: StreamState<Grant, Token>,
    { stream, id }: Handle,
  ): Promise<Line | undefined> {
    const token = entries.get(id);
    return token?.above
      ? (await linesOf(this.log, { stream, grant }, [token]))[0]
      : token && { token, above: [] };
  }
}

function wantedFor({ kind, stream, id }: Handle): { stream: string; keys: string[] } {
  return { stream, keys: kind === 'code' ? [] : [id] };
}
