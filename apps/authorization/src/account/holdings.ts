import { Injectable } from '@nestjs/common';
import { EventLog, LiveStreams, type LoadedState } from '#libs/event-log';
import { CONSENT, GRANT, isInForce, LOGIN, type Head, type Instant, type StreamKind } from '#libs/grants';
import { DependentGrants } from '#libs/oauth';
import { Database } from '#libs/postgres';
import type { HeldLogin } from '../login/logins.js';

/** Of each kind, the page looks at so many streams. */
const MAX_STREAMS = 200;

/** What one client may do for a person. */
export interface Access {
  readonly client: string;
  readonly since: Instant;
  readonly scope: readonly string[];
  /** The claims that they agreed to, if they were asked. */
  readonly released: readonly string[] | undefined;
}

/** A person's clients and logins, from the streams' own state. */
@Injectable()
export class Holdings {
  constructor(
    private readonly database: Database,
    private readonly log: EventLog,
    private readonly dependents: DependentGrants,
  ) {}

  /** Those with consent, and those that needed none and have a grant. */
  async clientsOf(person: string): Promise<Access[]> {
    const [consents, grants] = await Promise.all([
      new LiveStreams(this.database, CONSENT, { person }).newest(MAX_STREAMS),
      new LiveStreams(this.database, GRANT, { person }).newestOfEachClient(MAX_STREAMS, {
        without: 'revocation',
      }),
    ]);
    const clients = new Map<string, Access>();
    for (const { head, hasPendingCascade } of await this.load(GRANT, grants)) {
      if (hasPendingCascade && (await this.dependents.revocationOwedTo(head, this.log.now())).length > 0)
        continue;
      const { client, openedAt: since, scope } = head;
      clients.set(client, { client, since, scope, released: undefined });
    }
    for (const { head } of await this.load(CONSENT, consents)) {
      const { client, since, scope, released } = head;
      if (since !== undefined) clients.set(client, { client, since, scope, released });
    }
    return [...clients.values()].sort((a, b) => b.since - a.since);
  }

  /** Newest first. */
  async loginsOf(person: string): Promise<HeldLogin[]> {
    const streams = await new LiveStreams(this.database, LOGIN, { person }).newest(MAX_STREAMS);
    const logins = (await this.load(LOGIN, streams)).map(({ id, head }) => ({ id, login: head }));
    return logins.filter(({ login }) => isInForce(login, this.log.now()));
  }

  private async load<H extends Head>(
    kind: StreamKind<H, never>,
    streams: readonly string[],
  ): Promise<(LoadedState<H, unknown> & { id: string })[]> {
    const states = await Promise.all(streams.map((stream) => this.log.load(kind, { stream, keys: [] })));
    return streams.flatMap((id, index) => (states[index] ? { id, ...states[index] } : []));
  }
}
