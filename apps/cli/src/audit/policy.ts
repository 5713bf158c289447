import type { EventStream } from '#libs/event-log';
import type { DecidedBy, Recorded } from '#libs/grants';
import { explainRecorded, type Explanation } from '#libs/policy';
import type { Queryable } from '#libs/postgres';
import { findGrant, Records } from '#libs/review';
import { show, toTable } from '../explanation.js';
import { counted, print } from '../terminal.js';
import { archiveFolder, withHistory } from '../with-history.js';
import { readConfigRecord } from './config-record.js';
import type { AuditOptions } from './options.js';
import { printJson } from './print-json.js';

/** Which of a grant's events one relying party of one configuration decided for one client. */
interface Decider {
  readonly config: string;
  readonly party: string;
  readonly client: string | undefined;
  /** They lie past this version, and up to `through`. */
  readonly after: number;
  through: number;
  count: number;
}

interface Decision {
  readonly event: string;
  readonly type: string;
  readonly hooks: DecidedBy['hooks'];
}

/** One relying party of one configuration, with the decisions on a grant that it made. */
interface PolicyInForce {
  readonly config: string;
  readonly party: string;
  readonly hooksModule: string | undefined;
  readonly registration: object | undefined;
  /** A grant may have any number, so they are read as they are printed. */
  readonly decisions: AsyncIterable<Decision[]>;
  readonly profiles: Explanation;
}

/** It reads the history alone, so today's config file has no say. */
export function showPolicy(typed: string, options: AuditOptions): Promise<void> {
  return withHistory(options, async ({ database, keyring }) => {
    const { id, stream } = await findGrant(
      await Records.open(database, keyring, archiveFolder(options)),
      typed,
    );
    const deciders = await decidersOf(stream);
    async function* policies(): AsyncGenerator<PolicyInForce[]> {
      for (const decider of deciders) yield [await policyOf(decider, stream, database)];
    }
    if (options.json) return printJson({ grant: id, policies: policies() });
    await print(id);
    for (const decider of deciders) await describe(await policyOf(decider, stream, database), decider.count);
  });
}

function deciderOf({ data }: Recorded): Pick<Decider, 'config' | 'party' | 'client'> | undefined {
  const client = 'requestedBy' in data ? data.requestedBy : 'client' in data ? data.client : undefined;
  return data.decidedBy && { config: data.decidedBy.config, party: data.decidedBy.party, client };
}

async function decidersOf(stream: EventStream): Promise<Decider[]> {
  const deciders = new Map<string, Decider>();
  for await (const events of stream.read()) {
    for (const event of events) {
      const named = deciderOf(event);
      if (!named) continue;
      const key = JSON.stringify(named);
      const decider = deciders.get(key) ?? { after: event.version - 1, through: 0, count: 0, ...named };
      deciders.set(key, decider);
      decider.through = event.version;
      decider.count++;
    }
  }
  return [...deciders.values()];
}

async function policyOf(
  { config, party, client, after, through }: Decider,
  stream: EventStream,
  database: Queryable,
): Promise<PolicyInForce> {
  const key = JSON.stringify({ config, party, client });
  async function* decisions(): AsyncGenerator<Decision[]> {
    for await (const events of stream.read(after, through)) {
      yield events
        .filter((event) => JSON.stringify(deciderOf(event)) === key)
        .map(({ id, type, data }) => ({ event: id, type, hooks: data.decidedBy?.hooks }));
    }
  }
  const record = await readConfigRecord(database, config);
  return {
    config,
    party,
    hooksModule: record.hooks,
    registration: record.clients.find(({ client_id }) => client_id === client),
    decisions: decisions(),
    profiles: explainRecorded(record, party),
  };
}

async function describe({ config, party, decisions, profiles }: PolicyInForce, count: number): Promise<void> {
  await print(`\n${counted(count, 'decision')} by ${party} of the configuration ${config}`);
  for await (const part of decisions) {
    const lines = part.flatMap(({ event, type, hooks = {} }) => [
      `  ${event.slice(event.indexOf(':') + 1).padStart(3)}  ${type}`,
      ...Object.entries(hooks).map(([option, value]) => `         a hook gave ${option}: ${show(value)}`),
    ]);
    if (lines.length > 0) await print(lines.join('\n'));
  }
  await print(`\n${toTable(profiles)}`);
}
