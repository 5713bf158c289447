import type { Client } from './clients/client.js';
import type { Claims, Endpoint, HookContext, HookRef, Interception, Refusal } from './hooks/context.js';
import type { HookCaller } from './hooks/hook-module.js';
import { chosenClaims, interception, objection, verdict, type ChosenClaims } from './hooks/results.js';
import type { ProfileName } from './options/option.js';
import { declarationOf, type OptionName, type Policy } from './options/options.js';
import { write } from './parties/explain.js';
import type { Profile } from './parties/profile.js';

/** A request, as far as policy cares. Its parameters are copied out only if a hook is called. */
export interface Occasion {
  readonly endpoint: Endpoint;
  readonly client: Client;
  readonly params: { toRecord(): Record<string, string> };
}

type Facts = Partial<
  Pick<HookContext, 'params' | 'subject' | 'attributes' | 'acr' | 'amr' | 'scope' | 'codeClaims'>
>;

type Manipulation = Extract<OptionName, `${string}ManipulationStrategy`>;

export function contextOf({ endpoint, client, params }: Occasion): HookContext {
  return {
    endpoint,
    clientId: client.id,
    client: client.isRegistered ? client.metadata : undefined,
    params: params.toRecord(),
  };
}

/** The policy for one request. Options are read where they are needed, so that their hooks see all that is known by then. */
export class RequestPolicy {
  private readonly facts: (() => Facts)[] = [];
  private fromHooks: Record<string, unknown> | undefined;

  constructor(
    private readonly profile: Profile,
    private readonly occasion: Occasion,
    private readonly hooks: HookCaller,
    private readonly source: { readonly config: string; readonly party: string },
  ) {}

  get profileName(): ProfileName {
    return this.profile.name;
  }

  /** The config, the relying party, and what hooks have answered so far. */
  get decidedBy(): { config: string; party: string; hooks?: Record<string, unknown> } {
    return this.fromHooks ? { ...this.source, hooks: { ...this.fromHooks } } : this.source;
  }

  /** The options as they are where no hook answers. Only for work that must go on when a hook has failed. */
  get staticValues(): Policy {
    return this.profile.fixed;
  }

  /** Adds to the context of the hooks that follow. */
  learn(facts: () => Facts): void {
    this.facts.push(facts);
  }

  /** The one way to an option's value, so that no dynamic form can be overlooked. */
  async read<Name extends OptionName>(...options: Name[]): Promise<Pick<Policy, Name>> {
    const { fixed, hooked } = this.profile;
    if (hooked.size === 0) return fixed;
    const values: Partial<Record<Name, unknown>> = {};
    for (const option of options) values[option] = (await this.ask(option)) ?? fixed[option];
    return values as Pick<Policy, Name>;
  }

  /** The claims that the strategy puts in place of these. Undefined if there is none, or it leaves them be. */
  async manipulate(option: Manipulation, claims: () => Claims): Promise<ChosenClaims | undefined> {
    const { [option]: strategy } = await this.read(option);
    if (!strategy) return undefined;
    const defined = Object.fromEntries(Object.entries(claims()).filter(([, value]) => value !== undefined));
    return (await this.hooks.call(strategy, [this.context(), defined], chosenClaims)) ?? undefined;
  }

  /** The verdict of a hook that replaces a check. Undefined if there is none. */
  async validate(
    option: 'customRedirectUriValidationStrategy' | 'jwtAudienceValidator',
    subject: string | string[],
  ): Promise<boolean | undefined> {
    const { [option]: validator } = await this.read(option);
    return validator ? this.hooks.call(validator, [subject, this.context()], verdict) : undefined;
  }

  /** With a `response`, the interceptor is an outbound one. */
  async intercept(interceptor: HookRef, response?: object): Promise<Interception> {
    const context = this.context();
    const seen = response ? { ...context, params: response, requestParams: context.params } : context;
    return (await this.hooks.call(interceptor, [seen], interception)) ?? undefined;
  }

  /** What a hook of `postAuthenticationFlows` has against going on, if anything. */
  async consult(hook: HookRef): Promise<Refusal | undefined> {
    return (await this.hooks.call(hook, [this.context()], objection)) ?? undefined;
  }

  holds(condition: HookRef): Promise<boolean> {
    return this.hooks.call(condition, [this.context()], verdict);
  }

  private async ask(option: OptionName): Promise<unknown> {
    for (const hook of this.profile.hooked.get(option) ?? []) {
      const value = await this.hooks.call(
        hook,
        [this.context()],
        declarationOf(option).kind.schema.nullish(),
      );
      if (value === null || value === undefined) continue;
      (this.fromHooks ??= {})[option] = write(option, value);
      return value;
    }
    return undefined;
  }

  private context(): HookContext {
    return this.facts.reduce((context, facts) => ({ ...context, ...facts() }), contextOf(this.occasion));
  }
}
