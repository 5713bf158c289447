import { PROFILE_NAMES, type ProfileName } from '../options/option.js';
import { declarationOf, OPTION_NAMES, type OptionName } from '../options/options.js';
import type { Profile } from './profile.js';
import type { RelyingParty } from './relying-party.js';

export interface Explained {
  /** As it would be written in the file, or null if unset. For an option with a hook, what holds if that gives none. */
  readonly value: unknown;
  readonly source: string;
}

/** By profile, then by option. A profile that is off is absent. */
export type Explanation = Record<string, Record<string, Explained>>;

export function write(option: OptionName, value: unknown): unknown {
  return value === undefined ? null : declarationOf(option).kind.write(value);
}

export function explain(party: RelyingParty): Explanation {
  return Object.fromEntries(
    profilesOn(party).map((profile) => [profile.name, explainOptions(profile, optionsOf(profile, party))]),
  );
}

export function profilesOn({ profiles }: RelyingParty): Profile[] {
  return Object.values<Profile | undefined>(profiles).filter((profile) => profile !== undefined);
}

const APPLICABLE = new Map(
  PROFILE_NAMES.map((name) => [name, { own: optionsIn(name), withTokens: optionsIn(name, 'OAUTH2.Token') }]),
);

function optionsIn(...profiles: ProfileName[]): OptionName[] {
  return OPTION_NAMES.filter((option) =>
    declarationOf(option).profiles.some((name) => profiles.includes(name)),
  );
}

/** The options that apply to one of a party's profiles. Profiles of one name and duty get the very same list. */
export function optionsOf(profile: Profile, { profiles }: RelyingParty): readonly OptionName[] {
  return APPLICABLE.get(profile.name)?.[profile === profiles.token ? 'withTokens' : 'own'] ?? [];
}

export function explainOptions(profile: Profile, options: readonly OptionName[]): Record<string, Explained> {
  const explained = options.map((option) => {
    const { hooks, value, source } = profile.settingOf(option);
    const sources = [...hooks.map((hook) => `hook ${hook}`), source];
    return [option, { value: write(option, value), source: sources.join(', else ') }] as const;
  });
  return Object.fromEntries(explained);
}
