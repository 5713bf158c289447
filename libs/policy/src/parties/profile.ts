import type { GrantType } from '../clients/registration.js';
import { FLAG } from '../options/kinds.js';
import type { ProfileName } from '../options/option.js';
import { BUILT_IN, declarationOf, OPTION_NAMES, type OptionName, type Policy } from '../options/options.js';

/** The options that one place in the file sets, as values and as names of hooks. */
export interface Settings {
  readonly values: Partial<Policy>;
  readonly hooks: Partial<Record<OptionName, string>>;
}

export interface Layer extends Settings {
  /** Its path in the file. */
  readonly source: string;
  /** The options that are taken from it, if not all. */
  readonly only?: readonly OptionName[];
}

export interface Setting {
  /** The hooks to ask first, in order. */
  readonly hooks: readonly string[];
  readonly value: unknown;
  readonly source: string;
}

/** The key under which an option's hook is named. */
export function dynamicKey(name: OptionName, spelling: string = name): string {
  return spelling + (declarationOf(name).kind === FLAG ? 'Predicate' : 'LookupStrategy');
}

/** Without OAUTH2.Token the token endpoint trades only codes and refresh tokens, whatever `defaults` lists. */
export function allowsGrantType(
  profile: ProfileName,
  listed: readonly GrantType[],
  type: GrantType,
): boolean {
  return listed.includes(type) && (profile === 'OAUTH2.Token' || BUILT_IN.grantTypes.includes(type));
}

const WITH_STAND_IN = OPTION_NAMES.filter((option) => declarationOf(option).standIn);

/** One profile of one relying party, with its fixed values worked out. */
export class Profile {
  /** The value of each option where no hook gives one. */
  readonly fixed: Policy;
  readonly hooked = new Map<OptionName, readonly string[]>();
  /** The options for which some layer has a value or a hook. */
  readonly given = new Set<OptionName>();

  /** The first layer that sets an option wins. */
  constructor(
    readonly name: ProfileName,
    private readonly layers: readonly Layer[],
  ) {
    const fixed: Record<string, unknown> = { ...BUILT_IN };
    const named = layers.flatMap(({ values, hooks }) => [...Object.keys(values), ...Object.keys(hooks)]);
    for (const option of [...(named as OptionName[]), ...WITH_STAND_IN]) {
      const { hooks, value, source } = this.settingOf(option);
      if (hooks.length > 0) this.hooked.set(option, hooks);
      if (hooks.length > 0 || source !== 'default') this.given.add(option);
      fixed[option] = value;
    }
    this.fixed = fixed as Policy;
  }

  settingOf(option: OptionName): Setting {
    const { standIn } = declarationOf(option);
    const hooks: string[] = [];
    for (const layer of this.layers) {
      if (layer.only && !layer.only.includes(option)) continue;
      for (const name of standIn ? [option, standIn as OptionName] : [option]) {
        const [hook, value] = [layer.hooks[name], layer.values[name]];
        if (hook) hooks.push(hook);
        if (value !== undefined) return { hooks, value, source: layer.source };
      }
    }
    return { hooks, value: BUILT_IN[option], source: 'default' };
  }

  /** Whether an option may pass the test on some request. A hook may give anything. */
  may<Name extends OptionName>(option: Name, test: (value: Policy[Name]) => boolean): boolean {
    return this.hooked.has(option) || test(this.fixed[option]);
  }

  mayGrant(type: GrantType): boolean {
    const listed = this.hooked.has('grantTypes') ? [type] : this.fixed.grantTypes;
    return (
      allowsGrantType(this.name, listed, type) &&
      (type !== 'refresh_token' || this.may('refreshTokensEnabled', Boolean))
    );
  }
}
