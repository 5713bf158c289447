import { Injectable } from '@nestjs/common';
import pLimit from 'p-limit';
import { EventLog, passDamage } from '#libs/event-log';
import { concernedBy, concernedByToken, GRANT, LOGIN } from '#libs/grants';
import type { Ciphertext, Grant, Instant, LoginEnded, Recorded, SignalQueued, Token } from '#libs/grants';
import { People } from '#libs/keys';
import { linesOf, subOf } from '#libs/oauth';

const PARTICIPANTS_AT_ONCE = 200;

/** Each look-up holds a head, which may be as large as an event. */
const LOOKUPS_AT_ONCE = 32;

/** What one receiver is to hear. */
export interface Notice {
  /** What has ended, and when. With the receiver, that names the signal, however many events lead to it. */
  readonly ending: { readonly id: string; readonly time: Instant };
  readonly message: Omit<SignalQueued['data'], 'streamId' | 'at' | 'expiresAt'>;
  readonly cause: string;
  readonly trace: string | undefined;
}

type Listens = (client: string) => boolean;

/** Whom an ending concerns, and by which names they know what has ended. */
@Injectable()
export class Endings {
  constructor(
    private readonly log: EventLog,
    private readonly people: People,
  ) {}

  async noticesOf(events: readonly Recorded[], listens: Listens): Promise<Notice[]> {
    const lookups: (() => Promise<Notice[]>)[] = [];
    const alone = new Map<string, Map<string, Recorded>>();
    for (const event of events) {
      const { type, stream, data } = event;
      if (type === 'grant.revoked') lookups.push(() => this.ofGrant(event, listens));
      else if (type === 'login.ended') lookups.push(() => this.ofLogin(event, listens));
      // One that fell with its grant is covered by the grant's signal.
      else if (type === 'token.revoked' && (data.keepUntil ?? data.endedAt))
        alone.set(stream, (alone.get(stream) ?? new Map<string, Recorded>()).set(data.token, event));
    }
    for (const [stream, byToken] of alone) lookups.push(() => this.ofTokens(stream, byToken, listens));
    const limit = pLimit(LOOKUPS_AT_ONCE);
    return (await Promise.all(lookups.map((lookup) => limit(lookup).catch(passDamage)))).flatMap(
      (found) => found ?? [],
    );
  }

  private async ofGrant({ id, stream, trace }: Recorded, listens: Listens): Promise<Notice[]> {
    const grant = (await this.log.load(GRANT, { stream, keys: [] }))?.head;
    if (!grant?.revocation) return [];
    const { reason, at: time } = grant.revocation;
    const receivers = concernedBy(grant).filter(([client]) => listens(client));
    const keys = receivers.flatMap(([, token]) => token ?? []);
    const tokens = keys.length > 0 ? (await this.log.load(GRANT, { stream, keys }))?.entries : undefined;

    return Promise.all(
      receivers.map(async ([client, token = '']) => {
        const sid = client === grant.client ? grant.sid : undefined;
        const claims = await this.subjectOf(grant, tokens?.get(token));
        const message = { client, person: grant.person, grant: stream, sid, reason, claims };
        return { ending: { id, time }, message, cause: id, trace };
      }),
    );
  }

  /** A receiver hears once of the token that was revoked, however many that came from it concern it. */
  private async ofTokens(
    stream: string,
    events: ReadonlyMap<string, Recorded>,
    listens: Listens,
  ): Promise<Notice[]> {
    const state = await this.log.load(GRANT, { stream, keys: [...events.keys()] });
    if (!state) return [];
    const { head: grant, entries } = state;

    const notices = new Map<string, Notice>();
    for (const { token, above } of await linesOf(this.log, { stream, grant }, entries.values())) {
      const first = above.find(({ revocation }) => revocation?.cause === token.revocation?.cause) ?? token;
      if (!first.revocation) continue;
      const {
        id,
        alias,
        revocation: { at: time, reason, cause },
      } = first;
      for (const client of concernedByToken(token, grant).filter(listens)) {
        if (notices.has(`${id} ${client}`)) continue;
        const claims = await this.subjectOf(grant, token);
        const message = { client, person: grant.person, grant: stream, token: id, alias, reason, claims };
        notices.set(`${id} ${client}`, {
          ending: { id, time },
          message,
          cause,
          trace: events.get(token.id)?.trace,
        });
      }
    }
    return [...notices.values()];
  }

  private async ofLogin(
    { id, stream, data, time, trace }: Recorded<LoginEnded>,
    listens: Listens,
  ): Promise<Notice[]> {
    const reason = data.reason === 'operator' ? 'operator' : 'logout';
    const notices: Notice[] = [];
    for await (const keys of this.log.entryKeys(stream, PARTICIPANTS_AT_ONCE)) {
      const login = await this.log.load(LOGIN, { stream, keys });
      for (const { client, sid, claims } of login?.entries.values() ?? []) {
        const message = { client, person: data.person, sid, reason, claims } as const;
        if (listens(client)) notices.push({ ending: { id, time }, message, cause: id, trace });
      }
    }
    return notices;
  }

  private async subjectOf(grant: Grant, token: Token | undefined): Promise<Ciphertext | undefined> {
    const key = await this.people.keyFor(grant.person);
    return key?.conceal('claims', { sub: subOf({ grant, key }, token) });
  }
}
