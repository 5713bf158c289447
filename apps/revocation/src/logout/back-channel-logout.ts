import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { EventLog } from '#libs/event-log';
import { LOGIN, recordDelivery, toSeconds } from '#libs/grants';
import type { DeliveryFault, Duration, Login, Participant } from '#libs/grants';
import { People } from '#libs/keys';
import { Parameters, toRefusal } from '#libs/oauth';
import { metrics } from '#libs/platform';

import type { Errand } from '../errands/errands.js';
import { post } from '../errands/post.js';
import { Runner, type Context } from '../errands/runner.js';
import { KeysByConfig } from '../keys-by-config.js';

const KIND = 'logout';
const PARTICIPANTS_AT_ONCE = 200;

/** §2.4. Each attempt has a token of its own. */
const TOKEN_SECONDS = 120;
const EVENTS = { 'http://schemas.openid.net/event/backchannel-logout': {} };

/** OpenID Connect Back-Channel Logout. Each client has a lane of its own. */
@Injectable()
export class BackChannelLogout {
  constructor(
    private readonly log: EventLog,
    private readonly people: People,
    private readonly keys: KeysByConfig,
    private readonly runner: Runner,
  ) {
    runner.handle(KIND, (errand, context) => this.deliver(errand, context));
  }

  /** For the clients of an ended login that have yet to hear of it. False if there are none. */
  async schedule(stream: string, trace?: string): Promise<boolean> {
    const login = (await this.log.load(LOGIN, { stream, keys: [] }))?.head;
    if (!login?.ending || login.untold === 0) return false;
    for await (const keys of this.log.entryKeys(stream, PARTICIPANTS_AT_ONCE)) {
      const participants = (await this.log.load(LOGIN, { stream, keys }))?.entries.values() ?? [];
      const untold = [...participants].filter(({ dueAt }) => dueAt !== undefined);
      await this.runner.schedule(
        untold.map(({ sid, client }) => ({ kind: KIND, stream, key: sid, lane: `logout ${client}`, trace })),
      );
    }
    return true;
  }

  private async deliver({ stream, key, trace }: Errand, context: Context): Promise<Duration | undefined> {
    const wanted = { stream, keys: [key], trace: trace ?? undefined };
    const state = await this.log.load(LOGIN, wanted);
    const participant = state?.entries.get(key);
    if (!state?.head.ending || participant?.dueAt === undefined) return undefined;
    if (participant.dueAt > this.log.now()) return participant.dueAt - this.log.now();

    const fault = await this.send(state.head, participant, context);
    const outcome = await this.log.decide(LOGIN, wanted, ({ head, entries }, now) => {
      const events = recordDelivery({ fault, now }, head, entries.get(key) ?? participant);
      return { events, result: events[0] };
    });
    const isRepeated = outcome?.type === 'logout.failed' && outcome.data.retryAt !== undefined;
    metrics.deliveries.inc({
      kind: 'logout',
      outcome: fault ? (isRepeated ? 'retried' : 'abandoned') : 'delivered',
    });
    // The next run finds out how long to wait.
    return isRepeated ? 0 : undefined;
  }

  private async send(
    { person }: Login,
    { client: id, sid, claims }: Participant,
    { config, stop }: Context,
  ): Promise<DeliveryFault | undefined> {
    const client = config.clients.get(id);
    const uri = client?.metadata.backchannel_logout_uri;
    if (!uri) return { reason: 'no_longer_registered', mayPass: false };

    let token: string;
    try {
      const policy = await config.policyFor({
        endpoint: 'logout',
        client,
        params: Parameters.parse('', config.limits),
      });
      if (!policy) return { reason: 'profile_off', mayPass: false };
      // Of someone who has been erased, only the sid is left.
      const { sub } = (await this.people.find(person))?.reveal('claims', claims) ?? {};
      const iat = toSeconds(this.log.now());
      const payload = {
        iss: config.issuer.id,
        sub,
        aud: id,
        iat,
        exp: iat + TOKEN_SECONDS,
        jti: randomUUID(),
        sid,
        events: EVENTS,
      };
      token = (
        await (await this.keys.under(config)).envelopes.wrap('logout_token', payload, { client, policy })
      ).sent;
    } catch (error) {
      return { reason: toRefusal(error).reason, mayPass: true };
    }
    const headers = { 'content-type': 'application/x-www-form-urlencoded' };
    return post(
      uri,
      { headers, body: `logout_token=${token}` },
      { timeout: config.limits.fetchTimeout, stop },
    );
  }
}
