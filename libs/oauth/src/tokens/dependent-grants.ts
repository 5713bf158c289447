import { Injectable } from '@nestjs/common';
import { EventLog, LiveStreams, passDamage, personalStreamId } from '#libs/event-log';
import { CONSENT, GRANT, kindOf, LOGIN, revokeByLogout, revokeByWithdrawal } from '#libs/grants';
import type { Grant, GrantEvent, Instant } from '#libs/grants';
import { logger, UnavailableError } from '#libs/platform';
import { Database } from '#libs/postgres';

/** Enough to share statements, and too few to delay a login. */
const GRANTS_AT_ONCE = 100;

/** As long as a person may be kept waiting. */
const IN_REQUEST_MS = 2000;

interface Dependents {
  readonly grants: LiveStreams;
  readonly judge: (grant: Grant, now: Instant) => GrantEvent[];
}

/**
 * The grants that rested on a login that has ended, or on a consent that was withdrawn. They are dead from that commit on,
 * because it also writes a pending cascade, which every check of a token finds. The cascade then gives each its own event.
 */
@Injectable()
export class DependentGrants {
  constructor(
    private readonly database: Database,
    private readonly log: EventLog,
  ) {}

  /** For a grant whose person has a pending cascade: the event that this owes it, if any. */
  async revocationOwedTo(grant: Grant, now: Instant): Promise<GrantEvent[]> {
    const { login, person, client, revocation } = grant;
    if (revocation || !login || !person) return [];
    const causes = await Promise.all(
      [login, personalStreamId(CONSENT, person, client)].map((stream) => this.dependentsOf(stream)),
    );
    return causes.flatMap((dependents) => dependents?.judge(grant, now) ?? []).slice(0, 1);
  }

  /**
   * `stream` is the login's or the consent's. Resolves with false if a grant is left: because `goOn` said no, or because
   * its state is damaged.
   */
  async revoke(stream: string, { trace, goOn }: { trace?: string; goOn: () => boolean }): Promise<boolean> {
    const dependents = await this.dependentsOf(stream);
    if (!dependents) return true;
    let isWhole = true;
    const revokeOne = (grant: string): Promise<void> =>
      this.log
        .decide(GRANT, { stream: grant, keys: [], trace }, ({ head }, now) => ({
          events: dependents.judge(head, now),
          result: undefined,
        }))
        .catch((error: unknown) => {
          passDamage(error);
          isWhole = false;
        });
    for await (const grants of dependents.grants.pages(GRANTS_AT_ONCE)) {
      await Promise.all(grants.map(revokeOne));
      if (!goOn()) return false;
    }
    return isWhole;
  }

  /**
   * Starts the cascade within the request, since replicas of release 0.1.0 read only a grant's own state. An outage does not
   * fail the request, whose work is final already.
   */
  async revokeNow(stream: string, trace: string | undefined): Promise<void> {
    const until = performance.now() + IN_REQUEST_MS;
    await this.revoke(stream, { trace, goOn: () => performance.now() < until }).catch((error: unknown) => {
      if (!(error instanceof UnavailableError)) throw error;
      logger.warn({ stream, error }, 'The rest of a cascade is left to the revocation app.');
    });
  }

  private async dependentsOf(stream: string): Promise<Dependents | undefined> {
    if (kindOf(stream) === LOGIN) {
      const login = (await this.log.load(LOGIN, { stream, keys: [] }))?.head;
      if (!login?.ending) return undefined;
      const grants = new LiveStreams(this.database, GRANT, { login: stream });
      return { grants, judge: (grant, now) => revokeByLogout(login, grant, now) };
    }
    const consent = (await this.log.load(CONSENT, { stream, keys: [] }))?.head;
    if (!consent?.withdrawal) return undefined;
    const grants = new LiveStreams(this.database, GRANT, { person: consent.person, client: consent.client });
    return { grants, judge: (grant, now) => revokeByWithdrawal(consent, grant, now) };
  }
}
