import { Injectable } from '@nestjs/common';
import { EventLog, newStreamId } from '#libs/event-log';
import { attribute, authorizeClient, GRANT, grantOpenedBy, tokenIssued } from '#libs/grants';
import { Keyring } from '#libs/keys';
import { audienceFor, grantableScope, interceptResponse, pickResources, readScope } from '#libs/oauth';
import { responseFor, TokenMinter, type ClientCall } from '#libs/oauth';
import { SSF_MANAGE, SSF_READ, type Claims } from '#libs/policy';

/** They are about a person, and there is none. */
const PERSONAL_SCOPES = new Set(['openid', 'offline_access']);

export function permittedScope(
  requested: readonly string[],
  { client, policy }: Pick<ClientCall, 'client' | 'policy'>,
): Promise<string[]> {
  return grantableScope(
    requested,
    (value) => client.metadata.scope.includes(value) && !PERSONAL_SCOPES.has(value),
    policy,
  );
}

/** RFC 6749 §4.4. Each request opens a grant of its own, with one access token. */
@Injectable()
export class ClientCredentials {
  constructor(
    private readonly log: EventLog,
    private readonly keyring: Keyring,
    private readonly minter: TokenMinter,
  ) {}

  async grant({ client, policy, params, proof, origin, trace }: ClientCall): Promise<Claims> {
    await proof?.spend();
    const registered = client.metadata.audience;
    const scope = await permittedScope(readScope(params) ?? [], { client, policy });
    const resources = pickResources(params.all('resource'), registered);
    policy.learn(() => ({ scope }));

    const key = this.keyring.clients;
    const now = this.log.now();
    const stream = newStreamId(GRANT);
    const opening = authorizeClient({
      client: client.id,
      scope,
      resources,
      origin: key.conceal('origin', origin),
    });
    const grant = grantOpenedBy(opening, now);
    // The scopes of Shared Signals are for grantlog itself, and not for the client's usual API.
    const isForUs =
      resources.length === 0 && scope.some((value) => value === SSF_MANAGE || value === SSF_READ);
    const audience = isForUs ? [] : audienceFor({ requested: [], granted: resources, registered });
    const token = await this.minter.accessToken(
      { stream, client, policy, now, scope, grant, key, person: undefined, jkt: proof?.jkt },
      audience,
    );

    const response = await interceptResponse(policy, responseFor([token], now));
    await this.log.start(GRANT, {
      stream,
      events: attribute([opening, tokenIssued(token, null, grant)], policy.decidedBy),
      now,
      trace,
    });
    return response;
  }
}
