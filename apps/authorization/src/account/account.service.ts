import { Injectable } from '@nestjs/common';
import { ClaimRelease, Consents, DependentGrants, OAuthError, Parameters } from '#libs/oauth';
import { Config } from '#libs/policy';
import type { Browser } from '../journey/browser.js';
import type { Journey } from '../journey/journey.js';
import type { Question, Step } from '../journey/step.js';
import { Authentication } from '../login/authentication.js';
import { Logins, type LoginInForce, type Session } from '../login/logins.js';
import { accountPage } from './account-page.js';
import { Holdings } from './holdings.js';

const PROMPT = { interactive: true, wantsConsent: false, maxAge: Infinity, loginHint: undefined };

/** Where people see their clients and logins, and withdraw either. */
@Injectable()
export class AccountService {
  constructor(
    private readonly config: Config,
    private readonly authentication: Authentication,
    private readonly logins: Logins,
    private readonly holdings: Holdings,
    private readonly consents: Consents,
    private readonly dependents: DependentGrants,
    private readonly release: ClaimRelease,
  ) {}

  show(journey: Journey): Promise<Step> {
    return this.withSession(journey, (session) => this.overview(session));
  }

  /** A form's target is sealed into its ticket, which holds for this login alone. It needs no directory. */
  async proceed(journey: Journey): Promise<Step> {
    const { browser } = journey;
    const held = journey.hasAnswer ? await this.logins.inForce(browser) : undefined;
    if (held) {
      journey.resume(held.login);
      const [client, login] = [journey.takeAnswer('withdraw')?.memo, journey.takeAnswer('end')?.memo];
      if (typeof client === 'string') await this.withdraw(client, held, browser);
      if (typeof login === 'string') await this.end(login, held, browser);
      if (!journey.hasAnswer) return { next: 'route', route: login === held.id ? 'logout' : 'account' };
    }
    return this.withSession(journey, async (session) =>
      journey.hasAnswer ? this.overview(session) : { next: 'route', route: 'account' },
    );
  }

  private async withSession(journey: Journey, work: (session: Session) => Promise<Step>): Promise<Step> {
    const { accountClient: client, limits } = this.config;
    const params = Parameters.parse('', limits);
    const policy = await this.config.policyFor({ endpoint: 'authorization', client, params });
    if (!policy) throw new OAuthError('access_denied', 'profile_off', 'The account page is off.');
    const outcome = await this.authentication.run(journey, {
      client,
      policy,
      prompt: PROMPT,
      acr: undefined,
      scope: [],
    });
    return 'next' in outcome ? outcome : work(outcome.session);
  }

  private async overview({ id: current, person, account }: Session): Promise<Question> {
    const [clients, logins] = await Promise.all([
      this.holdings.clientsOf(person.ref),
      this.holdings.loginsOf(person.ref),
    ]);
    return accountPage({
      username: account.username,
      clients: clients.map((access) => ({
        name: this.config.findClient(access.client)?.name ?? access.client,
        permissions: this.release.permissionsIn(access.scope),
        ...access,
      })),
      logins: logins
        .map(({ id, login }) => ({
          id,
          isCurrent: id === current,
          at: login.authenticatedAt,
          origin: login.origin ? person.reveal('origin', login.origin) : undefined,
        }))
        .sort((a, b) => Number(b.isCurrent) - Number(a.isCurrent)),
    });
  }

  private async withdraw(
    client: string,
    { person }: LoginInForce,
    { origin, trace }: Browser,
  ): Promise<void> {
    const data = { client, person: person.ref, origin: person.conceal('origin', origin) };
    const { stream } = await this.consents.record({ type: 'consent.withdrawn', data }, trace);
    await this.dependents.revokeNow(stream, trace);
  }

  private async end(id: string, session: LoginInForce, browser: Browser): Promise<void> {
    await this.logins.end({ id, login: session.login }, { reason: 'withdrawn' }, browser);
    if (id === session.id) browser.setCookie('login', undefined);
  }
}
