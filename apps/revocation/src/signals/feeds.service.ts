import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { Injectable } from '@nestjs/common';
import { newStreamId } from '#libs/event-log';
import { SIGNAL, type Ciphertext, type Feed, type StreamSettings } from '#libs/grants';
import { Keyring } from '#libs/keys';
import { Allowances, invalidRequest, OAuthError, POLL, ProviderKeys, PUSH } from '#libs/oauth';
import { Config, type Claims, type Client } from '#libs/policy';
import { Clock } from '#libs/postgres';
import { Errands } from '../errands/errands.js';
import { Receivers, type Change, type Keep } from './receivers.js';
import type { Body } from './requests.js';
import { EVENTS_SUPPORTED, eventsDelivered } from './security-event.js';
import { errandFor, laneOf, Signals } from './signals.js';

/** Each of these writes events. A receiver gets one a second, and so many in a burst. */
const BURSTS = { verifications: 10, changes: 60 };

const OURS = ['iss', 'aud', 'events_supported', 'events_delivered', 'min_verification_interval'];

/** A receiver, on one request. */
export interface ReceiverCall {
  readonly client: Client;
  readonly trace: string | undefined;
}

/** Another receiver's stream is one that does not exist. */
export function named(feed: Feed | undefined, id: string): Feed {
  if (feed?.id === id) return feed;
  throw new OAuthError('not_found', 'stream_unknown', 'This receiver has no such stream.');
}

function tooMany(kind: keyof typeof BURSTS): OAuthError {
  return new OAuthError(
    'slow_down',
    `too_many_${kind}`,
    `Too many ${kind} were asked for. Try again shortly.`,
  );
}

/** The management API: Shared Signals Framework §8.1. */
@Injectable()
export class FeedsService {
  constructor(
    private readonly config: Config,
    private readonly keyring: Keyring,
    private readonly keys: ProviderKeys,
    private readonly receivers: Receivers,
    private readonly signals: Signals,
    private readonly errands: Errands,
    private readonly allowances: Allowances,
    private readonly clock: Clock,
  ) {}

  async create(call: ReceiverCall, body: Body<'create'>): Promise<Claims> {
    const [{ client }, streamId] = [call, randomUUID()];
    this.keys.checkSignsSecurityEvents();
    await this.record(call, (feed, keep) => {
      if (feed) throw new OAuthError('conflict', 'stream_exists', 'This receiver has a stream already.');
      const settings = this.settingsFrom(body, {}, { client, keep });
      return { type: 'receiver.configured', data: { client: client.id, streamId, ...settings } };
    });
    return this.read(call, streamId);
  }

  async list({ client }: ReceiverCall): Promise<Claims[]> {
    const feed = await this.receivers.feedOf(client.id);
    return feed ? [await this.describe(feed, client)] : [];
  }

  async read({ client }: ReceiverCall, id: string): Promise<Claims> {
    return this.describe(named(await this.receivers.feedOf(client.id), id), client);
  }

  /** What the body leaves out stays in an update, and goes in a replacement. */
  async change(call: ReceiverCall, body: Body<'change'>, manner: 'update' | 'replace'): Promise<Claims> {
    const [{ client }, streamId] = [call, body.stream_id];
    await this.record(call, async (found, keep) => {
      const feed = named(found, streamId);
      const before = await this.describe(feed, client);
      const wrong = OURS.find((member) => member in body && !isDeepStrictEqual(body[member], before[member]));
      if (wrong) throw invalidRequest('member_not_changeable', `The member ${wrong} cannot be changed.`);
      const settings = this.settingsFrom(body, manner === 'update' ? feed.settings : {}, { client, keep });
      return { type: 'receiver.configured', data: { client: client.id, streamId, ...settings } };
    });
    return this.read(call, streamId);
  }

  remove(call: ReceiverCall, id: string): Promise<void> {
    return this.record(call, (feed) => ({
      type: 'receiver.removed',
      data: { client: call.client.id, streamId: named(feed, id).id },
    }));
  }

  async status({ client }: ReceiverCall, id: string): Promise<Claims> {
    const { status, remark } = named(await this.receivers.feedOf(client.id), id);
    return { stream_id: id, status, ...this.reveal(remark) };
  }

  async setStatus(call: ReceiverCall, body: Body<'status'>): Promise<Claims> {
    const { stream_id: id, status, reason } = body;
    await this.record(call, (feed) => ({
      type: 'receiver.status_changed',
      data: {
        client: call.client.id,
        streamId: named(feed, id).id,
        status,
        claims: this.conceal('reason', reason),
      },
    }));
    return body;
  }

  async verify(
    { client: { id: client }, trace }: ReceiverCall,
    { stream_id, state }: Body<'verify'>,
  ): Promise<void> {
    const { id: streamId, status } = named(await this.receivers.feedOf(client), stream_id);
    await this.pace(client, 'verifications');
    const limit = this.config.limits.signalsPerReceiver;
    if ((await this.errands.count(laneOf(client), limit)) >= limit) throw tooMany('verifications');
    if (status === 'disabled') return;

    const message = {
      client,
      streamId,
      reason: 'verification' as const,
      claims: this.conceal('state', state),
    };
    const draft = { id: newStreamId(SIGNAL), message, at: this.clock.now(), trace };
    await this.signals.queue(draft);
    await this.errands.add([errandFor(draft)]);
  }

  private async pace(client: string, kind: keyof typeof BURSTS): Promise<void> {
    const size = BURSTS[kind];
    if ((await this.allowances.take([{ key: `${kind} ${client}`, size }], size * 1000)) > 0)
      throw tooMany(kind);
  }

  private async record({ client: { id: client }, trace }: ReceiverCall, change: Change): Promise<void> {
    await this.pace(client, 'changes');
    await this.receivers.change({ client, trace }, change);
  }

  private settingsFrom(
    body: Body<'create'>,
    kept: StreamSettings,
    { client, keep }: { client: Client; keep: Keep },
  ): StreamSettings {
    const { delivery, events_requested: eventsRequested = kept.eventsRequested, description } = body;
    const rest = { eventsRequested, claims: this.conceal('description', description) ?? kept.claims };
    if (!delivery) return { ...kept, ...rest };
    if (delivery.method === POLL) return rest;

    const { endpoint_url: pushUri, authorization_header: header } = delivery;
    if (!client.metadata.ssf_push_uris.includes(pushUri))
      throw invalidRequest('push_uri_unregistered', 'The endpoint_url is not registered for this client.');
    return { pushUri, credential: header && keep(header), ...rest };
  }

  private async describe(feed: Feed, client: Client): Promise<Claims> {
    const { issuer } = this.config;
    const { pushUri, eventsRequested, claims } = feed.settings;
    return {
      stream_id: feed.id,
      iss: issuer.id,
      aud: client.id,
      delivery: pushUri
        ? {
            method: PUSH,
            endpoint_url: pushUri,
            authorization_header: await this.receivers.credentialOf(feed),
          }
        : { method: POLL, endpoint_url: issuer.url(`ssf/poll/${feed.id}`) },
      events_supported: EVENTS_SUPPORTED,
      events_requested: eventsRequested,
      events_delivered: eventsDelivered(feed),
      min_verification_interval: 1,
      ...this.reveal(claims),
    };
  }

  /** A receiver's own words could be about anyone. */
  private conceal(name: string, text: string | undefined): Ciphertext | undefined {
    return text === undefined ? undefined : this.keyring.clients.conceal('claims', { [name]: text });
  }

  private reveal(claims: Ciphertext | undefined): Claims {
    return claims ? this.keyring.clients.reveal('claims', claims) : {};
  }
}
