import { toSeconds, type Grant } from '#libs/grants';
import type { Account } from '#libs/identity';
import type { FieldKey, GrantIdentity } from '#libs/keys';
import type { Claims, Issuer, RequestPolicy } from '#libs/policy';

/** The person whom a grant is for, as the grant and the directory know them. */
export interface GrantPerson {
  readonly identity: GrantIdentity;
  readonly account: Account;
}

/** A grant with its private fields open. */
export interface OpenGrant {
  readonly grant: Grant;
  readonly key: FieldKey;
  /** Undefined when a client acts for itself. */
  readonly person: GrantPerson | undefined;
}

export type CodeFacts = Pick<
  Grant,
  'client' | 'scope' | 'resources' | 'openedAt' | 'authenticatedAt' | 'acr'
>;

/** A code is opaque, but it stands for these. */
export function codeClaimsOf(
  grant: CodeFacts,
  code: { expiresAt: number; redirectUri: string },
  { issuer, identity }: { issuer: Issuer; identity: GrantIdentity },
): Claims {
  return {
    iss: issuer.id,
    sub: identity.sub,
    aud: grant.resources.length > 0 ? grant.resources : undefined,
    client_id: grant.client,
    scope: grant.scope.join(' '),
    redirect_uri: code.redirectUri,
    nonce: identity.nonce,
    acr: grant.acr,
    auth_time: toSeconds(grant.authenticatedAt),
    iat: toSeconds(grant.openedAt),
    exp: toSeconds(code.expiresAt),
  };
}

/** From here on, the request's hooks know the grant. */
export function introduce(policy: RequestPolicy, { grant, person }: OpenGrant, issuer: Issuer): void {
  policy.learn(() => {
    if (!person) return { scope: grant.scope };
    const { identity, account } = person;
    const codeClaims =
      identity.codeClaims ?? (grant.code && codeClaimsOf(grant, grant.code, { issuer, identity }));
    return { subject: identity.subject, attributes: account.attributes, scope: grant.scope, codeClaims };
  });
}

/** The same while the directory is down, for a request that can only end the grant. */
export function introduceWithoutAttributes(
  policy: RequestPolicy,
  { grant, key }: { grant: Grant; key: FieldKey | undefined },
): void {
  policy.learn(() => ({
    subject: key && grant.identity && key.reveal('grant identity', grant.identity).subject,
    scope: grant.scope,
  }));
}
