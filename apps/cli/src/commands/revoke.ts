import { Orders } from '#apps/revocation';
import { LiveStreams } from '#libs/event-log';
import { GRANT, type RevocationTarget } from '#libs/grants';
import { SetupError } from '#libs/platform';
import type { Config } from '#libs/policy';
import { findGrant, findPerson, Records } from '#libs/review';
import { attend } from '../attend-order.js';
import type { Locations } from '../command-options.js';
import { print } from '../terminal.js';
import { withLog, type StoredHistory } from '../with-history.js';

const MAX_REASON_LENGTH = 500;

export type RevokeOptions = Locations &
  Partial<Record<'subject' | 'client' | 'grant', string>> & { reason: string };

export function revoke(options: RevokeOptions): Promise<void> {
  const reason = options.reason.trim();
  if (!reason || reason.length > MAX_REASON_LENGTH)
    throw new SetupError(`--reason needs a text of up to ${MAX_REASON_LENGTH} characters.`);
  if ([options.subject, options.client, options.grant].filter((value) => value !== undefined).length !== 1) {
    throw new SetupError('Give one of --subject, --client and --grant.');
  }

  return withLog(options, async (stored) => {
    const { config, database, log, clock, stop } = stored;
    const target = await findTarget(options, stored);
    const orders = new Orders(database, log, clock);
    await print(
      await attend(
        orders,
        await orders.place({ target, reason, margin: config.limits.clockTolerance }),
        stop,
      ),
    );
  });
}

async function findTarget(
  { subject, client, grant = '' }: RevokeOptions,
  { config, database, keyring, people }: StoredHistory & { config: Config },
): Promise<RevocationTarget> {
  if (subject !== undefined) return { person: await findPerson(people, subject) };
  if (client === undefined)
    return { grant: (await findGrant(await Records.open(database, keyring), grant)).id };
  const target = { client: client.trim() };
  if (
    config.clients.has(target.client) ||
    (await new LiveStreams(database, GRANT, target).newest(1)).length > 0
  )
    return target;
  throw new Error('No client has that id, and no live grant either.');
}
