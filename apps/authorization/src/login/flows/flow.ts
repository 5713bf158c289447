import type { Duration, Earned, LoginFailure } from '#libs/grants';
import type { Account } from '#libs/identity';
import type { Identity } from '#libs/keys';
import type { Browser } from '../../journey/browser.js';
import type { Answer } from '../../journey/journey.js';
import type { Alert, Detour, View } from '../../journey/step.js';
import type { Content } from '../../pages/pages.js';

interface Flow {
  /** It names the flow in forms and events. */
  readonly name: string;
  /** All that it can earn. */
  readonly acrs: readonly string[];
}

/** A way to find out who a person is. */
export interface FirstFlow extends Flow {
  /** Whether it is another provider that does. */
  readonly isUpstream: boolean;
  /** Whether it can show that the person is there now. */
  readonly provesPresence: boolean;
  /** Its part of the sign-in page. */
  show(view: View, username: string | undefined): string;
  /** Without an answer, it was the only flow on offer and may start at once. */
  attempt(answer: Answer | undefined, occasion: Occasion): Promise<Identified | Failed | Detour | undefined>;
}

/** A way to raise the level of a login. */
export interface SecondFlow extends Flow {
  /** The name of the first flow that it adds to. */
  readonly follows: string;
  suits(account: Account): boolean;
  show(view: View, client: string): Content;
  attempt(answer: Answer, account: Account, browser: Browser): Promise<{ earned: Earned } | Failed>;
}

export interface Occasion {
  readonly browser: Browser;
  /** The `acr` values to aim for, best first. */
  readonly wanted: readonly string[];
  /** How long ago the person may have authenticated. */
  readonly maxAge: Duration;
  readonly loginHint: string | undefined;
  readonly uiLocales: string | undefined;
}

export interface Identified {
  readonly earned: Earned;
  readonly account: Account;
  readonly upstream?: Identity['upstream'];
  /** If it was not just now. Null if it is not known. */
  readonly authenticatedAgo?: Duration | null;
  /** The greatest `maxAge` that it was made to meet. */
  readonly age: Duration;
}

export interface Failed {
  readonly alert: Alert;
  /** The first kinds are events too. */
  readonly reason: LoginFailure | 'throttled' | 'unavailable' | 'cancelled';
  /** Whose account was tried, if anyone's. */
  readonly subject?: string;
}
