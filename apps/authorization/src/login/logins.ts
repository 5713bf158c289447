import { hash } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { EventLog, idOf, mintHandle, newStreamId, readHandle } from '#libs/event-log';
import { endLogin, extendLogin, isHeldBy, isInForce, LOGIN, toTimestamp } from '#libs/grants';
import type { Earned, Login, LoginEnding, LoginEvent, LoginSucceeded } from '#libs/grants';
import { Accounts, type Account } from '#libs/identity';
import { People, type Identity, type Person } from '#libs/keys';
import { DependentGrants } from '#libs/oauth';
import { Config, isReceiver, type Client } from '#libs/policy';
import type { Browser } from '../journey/browser.js';
import type { Identified } from './flows/flow.js';

export interface HeldLogin {
  readonly id: string;
  readonly login: Login;
}

export interface LoginInForce extends HeldLogin {
  readonly person: Person;
}

/** A login that is in force, with its person as the directory has them. */
export interface Session extends LoginInForce {
  readonly identity: Identity;
  readonly account: Account;
  /** When it was asked for, by `performance.now()`. */
  readonly readAt: number;
}

/** Back-Channel Logout §2.1. No two clients see the same one, and it changes with the login's level. */
export function sidOf({ id, login }: HeldLogin, client: Client, level = login.acrs[0]): string {
  return hash('sha256', JSON.stringify([id, level, client.id]), 'base64url').slice(0, 22);
}

/** A browser's login, from its first flow to its end. */
@Injectable()
export class Logins {
  constructor(
    private readonly log: EventLog,
    private readonly people: People,
    private readonly accounts: Accounts,
    private readonly config: Config,
    private readonly dependents: DependentGrants,
  ) {}

  /** The login that the browser's cookie stands for, even if it has run out. */
  async heldBy(browser: Browser): Promise<(HeldLogin & { cookie: string }) | undefined> {
    const handle = readHandle(browser.cookie('login'));
    if (handle?.kind !== 'login') return undefined;
    const login = (await this.log.load(LOGIN, { stream: handle.stream, keys: [] }))?.head;
    return login && isHeldBy(login, handle.id) ? { id: handle.stream, login, cookie: handle.id } : undefined;
  }

  /** That login while it lasts. */
  async inForce(browser: Browser): Promise<LoginInForce | undefined> {
    const held = await this.heldBy(browser);
    if (!held || held.cookie !== held.login.cookie || !isInForce(held.login, this.log.now()))
      return undefined;
    const person = await this.people.find(held.login.person);
    return person && { person, ...held };
  }

  /** Single sign-on: that login while it lasts, and while its person is in the directory. */
  async resume(browser: Browser): Promise<Session | undefined> {
    const readAt = performance.now();
    const held = await this.inForce(browser);
    if (!held) return undefined;
    const identity = held.person.reveal('identity', held.login.identity);
    const account = await this.accounts.find(identity);
    return account && { identity, account, readAt, ...held };
  }

  /** Moves its idle limit, if that is due. */
  async touch({ id, login }: Session, { trace }: Browser): Promise<void> {
    const { idleTimeout } = this.config.login;
    if (extendLogin(login, this.log.now(), idleTimeout).length === 0) return;
    await this.log.decide(LOGIN, { stream: id, keys: [], trace }, ({ head }, now) => ({
      events: extendLogin(head, now, idleTimeout),
      result: undefined,
    }));
  }

  /** The same person's login goes on, so that one logout reaches all of its clients. Another person's ends. */
  async open(identified: Identified, client: Client, browser: Browser): Promise<Session> {
    const { account, upstream, earned, authenticatedAgo: ago } = identified;
    const { lifetime, idleTimeout } = this.config.login;
    const [person, held] = await Promise.all([this.people.enrol(account.subject), this.heldBy(browser)]);
    const identity = { username: account.username, subject: account.subject, upstream };
    const succeeded = (cookie: string): LoginSucceeded => ({
      type: 'login.succeeded',
      data: {
        client: client.id,
        person: person.ref,
        cookie,
        authenticatedAt: typeof ago === 'number' ? toTimestamp(this.log.now() - ago) : ago,
        expiresAt: toTimestamp(this.log.now() + lifetime),
        idleAt: toTimestamp(this.log.now() + idleTimeout),
        identity: person.conceal('identity', identity),
        origin: person.conceal('origin', browser.origin),
        ...earned,
      },
    });

    const isSame = held?.login.person === person.ref;
    if (held && !isSame) await this.end(held, { reason: 'replaced' }, browser);
    const renewed = isSame
      ? await this.rotate(held.id, browser, (head, cookie) =>
          isHeldBy(head, held.cookie) ? [succeeded(cookie)] : [],
        )
      : undefined;
    return { person, identity, account, ...(renewed ?? (await this.start(browser, succeeded))) };
  }

  /** Undefined if the login has ended or moved on meanwhile. */
  async stepUp(
    session: Session,
    earned: Earned,
    client: Client,
    browser: Browser,
  ): Promise<Session | undefined> {
    const { person } = session;
    const visit = { client: client.id, person: person.ref, origin: person.conceal('origin', browser.origin) };
    const raised = await this.rotate(session.id, browser, (head, cookie) =>
      head.ending || head.cookie !== session.login.cookie
        ? []
        : [{ type: 'login.stepped_up', data: { cookie, ...visit, ...earned } }],
    );
    return raised && { ...session, ...raised };
  }

  /** Notes a client that is to hear of the logout. False if that has already happened. */
  async join(
    session: Session,
    { client, sub }: { client: Client; sub: string },
    { trace }: Browser,
  ): Promise<boolean> {
    const backChannel = client.metadata.backchannel_logout_uri !== undefined;
    if (!backChannel && !isReceiver(client)) return true;
    const { id: stream, person } = session;
    const sid = sidOf(session, client);
    if ((await this.log.load(LOGIN, { stream, keys: [sid] }))?.entries.has(sid)) return true;

    const data = {
      client: client.id,
      person: person.ref,
      sid,
      backChannel,
      claims: person.conceal('claims', { sub }),
    };
    const joined = await this.log.decide(LOGIN, { stream, keys: [sid], trace }, ({ head, entries }) => ({
      events: head.ending || entries.has(sid) ? [] : [{ type: 'login.joined' as const, data }],
      result: !head.ending,
    }));
    return joined ?? false;
  }

  async hasEnded({ id }: Session): Promise<boolean> {
    return (await this.log.load(LOGIN, { stream: id, keys: [] }))?.head.ending !== undefined;
  }

  /** No token of its online grants works once this resolves. */
  async end(
    { id, login }: HeldLogin,
    details: { reason: LoginEnding; requestedBy?: string },
    browser: Browser,
  ): Promise<void> {
    // Where someone else has come, the address is not this person's.
    const person = details.reason === 'replaced' ? undefined : await this.people.find(login.person);
    const origin = person?.conceal('origin', browser.origin);
    await this.log.decide(LOGIN, { stream: id, keys: [], trace: browser.trace }, ({ head }) => ({
      events: endLogin({ origin, ...details }, head),
      result: undefined,
    }));
    await this.dependents.revokeNow(id, browser.trace);
  }

  private async start(
    browser: Browser,
    event: (cookie: string) => LoginSucceeded,
  ): Promise<HeldLogin & { readAt: number }> {
    const [id, readAt] = [newStreamId(LOGIN), performance.now()];
    const cookie = mintHandle('login', id);
    const events = [event(idOf(cookie))];
    const login = await this.log.start(LOGIN, {
      stream: id,
      events,
      now: this.log.now(),
      trace: browser.trace,
    });
    browser.setCookie('login', cookie);
    return { id, login, readAt };
  }

  /** Each flow that is passed gives a new cookie, so a copy of the old one gains nothing by it. */
  private async rotate(
    id: string,
    browser: Browser,
    decide: (login: Login, cookie: string) => LoginEvent[],
  ): Promise<(HeldLogin & { readAt: number }) | undefined> {
    const cookie = mintHandle('login', id);
    const wanted = { stream: id, keys: [], trace: browser.trace };
    await this.log.decide(LOGIN, wanted, ({ head }) => ({
      events: decide(head, idOf(cookie)),
      result: undefined,
    }));
    const readAt = performance.now();
    const login = (await this.log.load(LOGIN, wanted))?.head;
    if (login?.cookie !== idOf(cookie) || login.ending) return undefined;
    browser.setCookie('login', cookie);
    return { id, login, readAt };
  }
}
