import { ageOf, type Duration, type Instant, type Login } from '#libs/grants';
import type { Journey } from '../journey/journey.js';
import type { AuthorizationRequest } from '../request/authorization-request.js';
import { requirementOf, type Requirement } from '../request/acr.js';
import type { FirstFlow } from './flows/flow.js';

/** Who wants a login, and on what terms. */
export type LoginRequest = Pick<AuthorizationRequest, 'client' | 'policy' | 'prompt' | 'acr' | 'scope'>;

/** What the request and its policy together ask of a login. Hooks may ask for more once they know the person. */
export interface Demand extends Requirement {
  /** At 0, the person must authenticate for this very request. */
  readonly maxAge: Duration;
  readonly allowsUpstream: boolean;
}

export async function demandOf({ policy, prompt, acr }: LoginRequest): Promise<Demand> {
  const options = await policy.read(
    'forceAuthn',
    'proxyCount',
    'defaultAuthenticationMethods',
    'acrRequestAlwaysEssential',
  );
  return {
    maxAge: options.forceAuthn ? 0 : prompt.maxAge,
    allowsUpstream: options.proxyCount !== 0,
    ...requirementOf(acr, options),
  };
}

export function allows({ allowsUpstream, maxAge }: Demand, flow: FirstFlow): boolean {
  return (allowsUpstream || !flow.isUpstream) && (maxAge > 0 || flow.provesPresence);
}

export function isRecent(login: Login, { maxAge }: Demand, now: Instant): boolean {
  return maxAge > 0 && ageOf(login, now) <= maxAge;
}

/** However long the steps after it take, a login that was made for this request is recent enough for it. */
export function wasMadeFor({ freshness }: Journey, { maxAge }: Demand): boolean {
  return (freshness?.age ?? Infinity) <= maxAge && freshness !== undefined;
}
