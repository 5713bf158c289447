import { Injectable } from '@nestjs/common';
import { Accounts } from '#libs/identity';
import { Keyring } from '#libs/keys';
import { ShortLived } from '#libs/oauth';
import { Config } from '#libs/policy';
import { Throttle } from '../throttle.js';
import type { FirstFlow, SecondFlow } from './flow.js';
import { PasswordFlow } from './password-flow.js';
import { TotpFlow } from './totp-flow.js';
import { UpstreamFlow } from './upstream-flow.js';

/** The flows of this config, in the order of the sign-in page. A new kind is added here and nowhere else. */
@Injectable()
export class LoginFlows {
  readonly first: FirstFlow[] = [];
  readonly second: SecondFlow[] = [];

  constructor(
    config: Config,
    { directory }: Accounts,
    throttle: Throttle,
    store: ShortLived,
    keyring: Keyring,
  ) {
    const { login, ldap, users, upstreams } = config;
    if (login.password && (ldap !== undefined || users.size > 0 || upstreams.length === 0)) {
      this.first.push(new PasswordFlow(login.password.acr, directory, throttle));
      if (login.totp && directory.hasTotpSecrets)
        this.second.push(new TotpFlow(login.totp.acr, throttle, { store, hash: keyring.attempts }));
    }
    this.first.push(...upstreams.map((upstream) => new UpstreamFlow(upstream, config, store)));
  }

  /** All that a login can earn if it begins with this flow. */
  reachOf({ name, acrs }: FirstFlow): string[] {
    return [...acrs, ...this.second.filter(({ follows }) => follows === name).flatMap((flow) => flow.acrs)];
  }

  get acrs(): string[] {
    return [...new Set(this.first.flatMap((flow) => this.reachOf(flow)))];
  }
}
