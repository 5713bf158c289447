import { Injectable } from '@nestjs/common';
import { readHandle, type Decision } from '#libs/event-log';
import { revokeToken, type GrantEvent } from '#libs/grants';
import { DirectoryUnavailableError } from '#libs/identity';
import {
  BackChannel,
  callerOf,
  Grants,
  interceptResponse,
  introduce,
  introduceWithoutAttributes,
} from '#libs/oauth';
import type { ClientCall, ClientRequest, Presented } from '#libs/oauth';
import { Config, type Claims } from '#libs/policy';

/** RFC 7009. An unknown token and another client's get the same answer as a revoked one, so neither can be probed for. */
@Injectable()
export class RevocationService {
  constructor(
    private readonly config: Config,
    private readonly backChannel: BackChannel,
    private readonly grants: Grants,
  ) {}

  revoke(request: ClientRequest): Promise<Claims> {
    return this.backChannel.serve('revocation', request, async (call) => {
      const handle = readHandle(call.params.require('token'));
      if (handle) await this.grants.decide(handle, call, (presented) => this.decide(presented, call));
      // Only now, so that no hook's refusal can undo a revocation.
      return interceptResponse(call.policy, {});
    });
  }

  private async decide(
    presented: Presented,
    { client, policy }: ClientCall,
  ): Promise<Decision<GrantEvent, undefined>> {
    const { attempt, grant, token } = presented;
    // An ID token is shown to many, and holding one must not be enough to end a grant.
    if (!token || token.kind === 'id') return { events: [], result: undefined };
    // A grant can be ended while the directory is down. Hooks then know no attributes of its person.
    const opened = await this.grants.open(presented).catch((error: unknown) => {
      if (!(error instanceof DirectoryUnavailableError)) throw error;
      introduceWithoutAttributes(policy, presented);
      return undefined;
    });
    if (opened) introduce(policy, opened, this.config.issuer);
    const options = await policy.read('revocationMethod', 'revocationLifetime');
    return {
      events: revokeToken({ policy: options, ...callerOf(client), ...attempt }, grant, token),
      result: undefined,
    };
  }
}
