import { Injectable } from '@nestjs/common';
import { DirectoryUnavailableError } from '#libs/identity';
import { OAuthError } from '#libs/oauth';
import { Clock } from '#libs/postgres';
import type { Journey } from '../journey/journey.js';
import type { Alert, Detour, Question } from '../journey/step.js';
import { meets } from '../request/acr.js';
import { demandOf, isRecent, wasMadeFor, type Demand, type LoginRequest } from './demand.js';
import { cancelled, Failures } from './failures.js';
import type { SecondFlow } from './flows/flow.js';
import { LoginFlows } from './flows/login-flows.js';
import { Logins, type Session } from './logins.js';
import { DIRECTORY_DOWN, loginRequired, SignIn, unmet } from './sign-in.js';

export interface Authenticated {
  readonly session: Session;
  /** Of those that the login has earned, the one to report. */
  readonly acr: string;
  /** It is recent enough only because it was made for this request. */
  readonly hadToBeNew: boolean;
}

interface Round {
  readonly journey: Journey;
  readonly request: LoginRequest;
  readonly isExpected: (session: Session) => boolean;
}

type Outcome = Authenticated | Question | Detour;

/** Brings a browser to a login that meets a request: by reusing the one it has, by stepping that up, or anew. */
@Injectable()
export class Authentication {
  constructor(
    private readonly flows: LoginFlows,
    private readonly signIn: SignIn,
    private readonly logins: Logins,
    private readonly failures: Failures,
    private readonly clock: Clock,
  ) {}

  async run(
    journey: Journey,
    request: LoginRequest,
    isExpected: Round['isExpected'] = () => true,
  ): Promise<Outcome> {
    const round = { journey, request, isExpected };
    let [found, alert]: [Session?, Alert?] = [];
    try {
      found = await this.logins.resume(journey.browser);
    } catch (error) {
      if (!(error instanceof DirectoryUnavailableError) || !request.prompt.interactive) throw error;
      alert = DIRECTORY_DOWN;
    }
    const session = found && isExpected(found) ? found : undefined;
    if (session) {
      journey.resume(session.login);
      introduce(session, request);
    }

    const demand = await demandOf(request);
    const answered = journey.hasAnswer ? await this.signIn.take({ journey, request, demand }) : undefined;
    if (answered) return this.afterSignIn(answered, round);
    if (session) return this.judge(session, demand, round);
    return this.afterSignIn(await this.signIn.ask({ journey, request, demand }, alert), round);
  }

  private async afterSignIn(outcome: Session | Question | Detour, round: Round): Promise<Outcome> {
    if ('next' in outcome) return outcome;
    if (!round.isExpected(outcome))
      throw new OAuthError(
        'login_required',
        'hint_mismatch',
        'Someone other than the expected person logged in.',
      );
    introduce(outcome, round.request);
    return this.judge(outcome, await demandOf(round.request), round);
  }

  private async judge(session: Session, demand: Demand, round: Round): Promise<Outcome> {
    const { journey, request } = round;
    const { login } = session;
    const anew = async (): Promise<Outcome> =>
      this.afterSignIn(await this.signIn.ask({ journey, request, demand }), round);

    const first = this.flows.first.find(({ name }) => name === login.methods[0]);
    const isAllowed = first && (demand.allowsUpstream || !first.isUpstream);
    if (!isAllowed || !(isRecent(login, demand, this.clock.now()) || wasMadeFor(journey, demand)))
      return anew();

    const second = this.nextFlow(session, demand, journey);
    if (second) return this.stepUp(second, { session, demand }, round);
    if (!meets(login.acrs, demand)) {
      // The same password again would earn no more, but a provider may when it is asked to.
      const mayHelp = this.signIn.offer(demand).some((flow) => flow !== first || flow.isUpstream);
      if (journey.freshness || !mayHelp) throw unmet();
      return anew();
    }

    await this.logins.touch(session, journey.browser);
    const acr = demand.wanted.find((value) => login.acrs.includes(value)) ?? login.acrs[0];
    journey.person = session.person.ref;
    request.policy.learn(() => ({ acr, amr: login.amr }));
    return { session, acr, hadToBeNew: !isRecent(login, demand, this.clock.now()) };
  }

  /** A requirement steps any login up. A preference is pursued only for one that is being made. */
  private nextFlow({ login, account }: Session, demand: Demand, journey: Journey): SecondFlow | undefined {
    if (meets(login.acrs, demand) && !journey.freshness) return undefined;
    const open = this.flows.second.filter(
      (flow) =>
        flow.follows === login.methods[0] &&
        !login.methods.includes(flow.name) &&
        !journey.hasPassed(flow.name) &&
        flow.suits(account),
    );
    for (const acr of demand.wanted) {
      if (login.acrs.includes(acr)) return undefined;
      const flow = open.find(({ acrs }) => acrs.includes(acr));
      if (flow) return flow;
    }
    return undefined;
  }

  private async stepUp(
    flow: SecondFlow,
    { session, demand }: { session: Session; demand: Demand },
    round: Round,
  ): Promise<Outcome> {
    const { journey, request } = round;
    const { browser } = journey;
    const { client, prompt } = request;
    if (!prompt.interactive) throw loginRequired();
    const question = (alert?: Alert): Question => ({
      next: 'person',
      alert,
      show: (view) => flow.show(view, this.signIn.nameOf(client, view.say)),
    });

    const answer = journey.takeAnswer(flow.name);
    if (!answer) return question();
    if (answer.form.get('decision') === 'deny') {
      if (!meets(session.login.acrs, demand)) throw cancelled();
      journey.pass(flow.name);
      return this.judge(session, demand, round);
    }

    const outcome = await flow.attempt(answer, session.account, browser);
    if ('reason' in outcome) {
      await this.failures.record(outcome, { method: flow.name, client }, browser);
      return question(outcome.alert);
    }
    const raised = await this.logins.stepUp(session, outcome.earned, client, browser);
    if (!raised) return this.signIn.page({ journey, request, demand }, { text: 'staleForm' });
    journey.rise(raised.login);
    return this.judge(raised, demand, round);
  }
}

function introduce({ identity, account }: Session, { policy, scope }: LoginRequest): void {
  policy.learn(() => ({ subject: identity.subject, attributes: account.attributes, scope }));
}
