import { Injectable } from '@nestjs/common';
import { EventLog, idOf, mintHandle, newStreamId } from '#libs/event-log';
import {
  attribute,
  authorize,
  GRANT,
  grantOpenedBy,
  tokenIssued,
  type ConsentBasis,
  type GrantEvent,
  type Instant,
} from '#libs/grants';
import type { Provenance } from '#libs/http';
import type { GrantIdentity } from '#libs/keys';
import {
  audienceFor,
  ClaimRelease,
  codeClaimsOf,
  following,
  interceptResponse,
  introduce,
} from '#libs/oauth';
import { responseFor, TokenMinter, type Issuance, type MintedToken } from '#libs/oauth';
import { Config, type Claims } from '#libs/policy';
import { sidOf, type Session } from '../login/logins.js';
import type { Arrival } from '../request/arrival.js';
import { includes, type AuthorizationRequest } from '../request/authorization-request.js';
import { echoed } from './deliver.js';
import { Subjects } from './subjects.js';

/** What a grant rests on. */
export interface Basis {
  readonly arrival: Arrival;
  readonly session: Session;
  readonly acr: string;
  readonly consent: ConsentBasis | undefined;
}

/** A response whose grant is not in the log yet, and so is worth nothing. */
export interface Prepared {
  readonly response: Claims;
  /** As the client will know the person. */
  readonly sub: string;
  commit(): Promise<unknown>;
}

/** What is granted. A hook may change it by changing the code's claims. */
interface Terms {
  readonly identity: GrantIdentity;
  readonly scope: readonly string[];
  readonly audience: readonly string[];
  readonly expiresAt: Instant;
}

/** Turns a request and a login into a grant, with the code and the tokens of its response type. */
@Injectable()
export class Grantor {
  constructor(
    private readonly config: Config,
    private readonly subjects: Subjects,
    private readonly log: EventLog,
    private readonly minter: TokenMinter,
    private readonly release: ClaimRelease,
  ) {}

  async prepare(
    request: AuthorizationRequest,
    basis: Basis,
    { origin, trace }: Provenance,
  ): Promise<Prepared> {
    const { session, acr, consent } = basis;
    const { pushed, object } = basis.arrival;
    const { client, policy, redirect, responseType } = request;
    const { person: key, account } = session;
    const now = this.log.now();
    const stream = newStreamId(GRANT);
    const code = includes(responseType, 'code') ? mintHandle('code', stream) : undefined;
    const { identity, scope, audience, expiresAt } = await this.settleTerms(request, basis, now);

    const opening = authorize(
      {
        client: client.id,
        unverified: !client.isRegistered,
        loginId: session.id,
        acr,
        sid: sidOf(session, client),
        consent,
        responseType,
        redirectUri: redirect.uri,
        manner: { mode: redirect.mode, pushed: pushed ? true : undefined, object },
        scope,
        resources: audience,
        code:
          code === undefined
            ? undefined
            : {
                id: idOf(code),
                expiresAt,
                pkce: request.pkce,
                jkt: request.jkt,
                redirectUriImplied: redirect.isImplied,
              },
        identity: key.conceal('grant identity', identity),
        origin: key.conceal('origin', origin),
      },
      session.login,
    );
    const grant = grantOpenedBy(opening, now);
    const issuance = { stream, client, policy, now, scope, grant, key, person: { identity, account } };
    introduce(policy, issuance, this.config.issuer);

    const tokens = await this.mint(request, issuance, code);
    const response = await interceptResponse(
      policy,
      Object.assign({ code }, responseFor(tokens, now), echoed(redirect)),
    );
    const events: GrantEvent[] = [
      opening,
      ...tokens.map((token) => tokenIssued(token, grant.code?.id ?? null, grant)),
    ];
    return {
      response,
      sub: identity.sub,
      commit: () =>
        this.log.start(GRANT, { stream, events: attribute(events, policy.decidedBy), now, trace }),
    };
  }

  private async settleTerms(
    request: AuthorizationRequest,
    { session, acr }: Basis,
    now: Instant,
  ): Promise<Terms> {
    const {
      client,
      policy,
      scope,
      resources,
      nonce,
      claims: { requested },
    } = request;
    const { encodedAttributes } = await policy.read('encodedAttributes');
    const encoded = this.release.encode(session.account, encodedAttributes, { client, scope, requested });
    const identity = {
      sub: this.subjects.of(session.account, client),
      nonce,
      requested,
      encoded,
      ...session.identity,
    };
    if (!includes(request.responseType, 'code'))
      return { identity, scope, audience: resources, expiresAt: now };

    const expiresAt = now + (await policy.read('authorizeCodeLifetime')).authorizeCodeLifetime;
    const terms = { identity, scope, audience: resources, expiresAt };
    const codeClaims = await policy.manipulate('authorizationCodeClaimsSetManipulationStrategy', () => {
      const { authenticatedAt } = session.login;
      const grant = { client: client.id, scope, resources, openedAt: now, authenticatedAt, acr };
      return codeClaimsOf(
        grant,
        { expiresAt, redirectUri: request.redirect.uri },
        { issuer: this.config.issuer, identity },
      );
    });
    if (!codeClaims) return terms;
    const chosen = {
      ...identity,
      sub: codeClaims.sub ?? identity.sub,
      nonce: codeClaims.nonce ?? nonce,
      codeClaims,
    };
    const wanted = following(terms, codeClaims);
    // The token endpoint would not issue what the client has not registered, so neither does the front channel.
    const { scope: allowed, audience: registered } = client.isRegistered ? client.metadata : terms;
    return {
      identity: chosen,
      scope: wanted.scope.filter((value) => allowed.includes(value)),
      audience: wanted.audience.filter((value) => registered.includes(value)),
      expiresAt: wanted.expiresAt,
    };
  }

  private async mint(
    { responseType }: AuthorizationRequest,
    issuance: Issuance & { person: object },
    code: string | undefined,
  ): Promise<MintedToken[]> {
    const { client, grant, person } = issuance;
    const tokens: MintedToken[] = [];
    if (includes(responseType, 'token')) {
      const audience = audienceFor({
        requested: [],
        granted: grant.resources,
        registered: client.metadata.audience,
      });
      tokens.push(await this.minter.accessToken(issuance, audience));
    }
    if (includes(responseType, 'id_token')) {
      tokens.push(
        await this.minter.idToken(issuance, person, {
          nonce: person.identity.nonce,
          accessToken: tokens[0]?.text,
          code,
        }),
      );
    }
    return tokens;
  }
}
