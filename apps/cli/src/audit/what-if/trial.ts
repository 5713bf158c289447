import type { EventStream } from '#libs/event-log';
import type { DecidedBy, GrantEvent, Recorded } from '#libs/grants';
import type { Keyring } from '#libs/keys';
import { isRefusal, ProviderKeys } from '#libs/oauth';
import { CONSOLE_CLIENT, type Config } from '#libs/policy';
import type { Queryable } from '#libs/postgres';
import { grantEvents } from '#libs/review';
import { readConfigRecord } from '../config-record.js';
import { NeedsHook, Rerun, type Step } from './rerun.js';

export interface Effect {
  readonly outcome: 'refused' | 'cut_short' | 'unjudged';
  readonly step: Step;
  readonly reason: string;
  readonly description: string;
}

/** Tries a config on recorded grants. */
export class Trial {
  /** By configuration and then by client: how it had to authenticate, and so did. */
  private readonly methods = new Map<string, Map<string, string>>();

  private constructor(
    private readonly config: Config,
    private readonly keys: ProviderKeys,
    private readonly database: Queryable,
  ) {}

  static async prepare(config: Config, database: Queryable, keyring: Keyring): Promise<Trial> {
    return new Trial(config, await ProviderKeys.open(config, keyring), database);
  }

  /** A refusal ends the grant's story, so it is the last effect. Undefined for the console's own grants. */
  async judge(first: Recorded<GrantEvent>, stream: EventStream): Promise<Effect[] | undefined> {
    if (first.data.client === CONSOLE_CLIENT) return undefined;
    const rerun = new Rerun(this.config, this.keys, (client, decidedBy) => this.methodOf(client, decidedBy));
    const run = async (): Promise<void> => {
      for await (const events of grantEvents(stream)) await rerun.run(events);
    };
    const ending = await run().then(
      () => [],
      (error: unknown): Effect[] => {
        const { step } = rerun;
        if (error instanceof NeedsHook)
          return [{ outcome: 'unjudged', step, reason: 'hook', description: error.message }];
        if (isRefusal(error))
          return [{ outcome: 'refused', step, reason: error.reason, description: error.message }];
        throw error;
      },
    );
    return [
      ...[...rerun.shortenings.values()].map((shortening) => ({
        outcome: 'cut_short' as const,
        ...shortening,
      })),
      ...ending,
    ];
  }

  private async methodOf(client: string, decidedBy: DecidedBy | undefined): Promise<string | undefined> {
    if (!decidedBy) return undefined;
    let methods = this.methods.get(decidedBy.config);
    if (!methods) {
      const { clients } = await readConfigRecord(this.database, decidedBy.config);
      methods = new Map(clients.map((entry) => [entry.client_id, entry.token_endpoint_auth_method]));
      this.methods.set(decidedBy.config, methods);
    }
    return methods.get(client) ?? 'none';
  }
}
