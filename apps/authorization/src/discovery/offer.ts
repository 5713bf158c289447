import type { KeySet, ProviderKeys } from '#libs/oauth';
import {
  AUTH_METHODS,
  CONTENT_ENCRYPTION_ALGORITHMS,
  ENCRYPTION_ALGORITHMS,
  fits,
  isHmac,
  SIGNING_ALGORITHMS,
} from '#libs/policy';
import type { AdvertisedProfile, Config, Endpoint } from '#libs/policy';

/** What an endpoint offers: all that some relying party may allow there. */
export class Offer {
  private readonly profiles: AdvertisedProfile[];
  private readonly sets: KeySet[];

  constructor({ parties }: Config, keys: ProviderKeys, ...endpoints: Endpoint[]) {
    this.profiles = endpoints.flatMap((endpoint) => parties.advertisedAt(endpoint));
    this.sets = [...keys.sets].flatMap(([name, set]) =>
      this.some((profile) => profile.may('securityConfiguration', (chosen) => chosen === name)) ? set : [],
    );
  }

  get isOn(): boolean {
    return this.profiles.length > 0;
  }

  some(test: (profile: AdvertisedProfile) => boolean): boolean {
    return this.profiles.some(test);
  }

  /** Whether these hold for every client, whatever a hook says. */
  always(
    ...options: (
      | 'includeIssuerInResponse'
      | 'requirePushedAuthorizationRequest'
      | 'useRequestObject'
      | 'signRequestObject'
    )[]
  ): boolean {
    return this.isOn && !this.some((profile) => options.some((option) => profile.may(option, (on) => !on)));
  }

  get authMethods(): string[] {
    return AUTH_METHODS.filter((method) =>
      this.some((profile) => profile.may('tokenEndpointAuthMethods', (methods) => methods.includes(method))),
    );
  }

  get assertionAlgorithms(): string[] {
    const methods = this.authMethods;
    return this.verifies.filter((alg) =>
      methods.includes(isHmac(alg) ? 'client_secret_jwt' : 'private_key_jwt'),
    );
  }

  get verifies(): string[] {
    return SIGNING_ALGORITHMS.filter((alg) => this.sets.some((set) => set.allows(alg)));
  }

  /** Only those for which a key is there now. */
  get signs(): string[] {
    return this.verifies.filter((alg) => isHmac(alg) || this.sets.some((set) => set.keyFor(alg)));
  }

  get encrypts(): string[] {
    return ENCRYPTION_ALGORITHMS.filter((alg) =>
      this.sets.some(({ security }) => security.encryptionAlgorithms.includes(alg)),
    );
  }

  get decrypts(): string[] {
    return ENCRYPTION_ALGORITHMS.filter((alg) =>
      this.sets.some(
        (set) =>
          set.security.encryptionAlgorithms.includes(alg) &&
          set.decryptionKeys.some(({ publicJwk }) => fits(publicJwk, alg)),
      ),
    );
  }

  get contentEncryption(): string[] {
    return CONTENT_ENCRYPTION_ALGORITHMS.filter((enc) =>
      this.sets.some(({ security }) => security.contentEncryptionAlgorithms.includes(enc)),
    );
  }
}
