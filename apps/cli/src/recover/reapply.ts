import { Orders } from '#apps/revocation';
import type { Decision } from '#libs/event-log';
import { CONSENT, GRANT, LOGIN, ORDER, restated } from '#libs/grants';
import {
  recoverLogout,
  recoverRevocation,
  recoverUse,
  recoverWithdrawal,
  revokeIfUsedAgain,
} from '#libs/grants';
import type { Lost, RevocationOrdered, SubjectErased } from '#libs/grants';
import { People } from '#libs/keys';
import { DependentGrants } from '#libs/oauth';
import { rotateCompromisedKeys } from '../keys/rotation.js';
import type { WritableLog } from '../with-history.js';

/** The events whose loss revives something, each with what the command calls it. */
export const RECOVERED = {
  'code.redeemed': 'use',
  'token.refreshed': 'use',
  'grant.revoked': 'revocation',
  'token.revoked': 'revocation',
  'login.ended': 'logout',
  'consent.withdrawn': 'withdrawal',
  'revocation.ordered': 'bulk revocation',
  'subject.erased': 'erasure',
  'key.rotated': 'key withdrawal',
} as const;

export type LostEvent = Lost<keyof typeof RECOVERED>;

function decision<Event>(events: Event[]): Decision<Event, boolean> {
  return { events, result: events.length > 0 };
}

/** Gives a lost event its effect again, and says which. Undefined if it has that already, or if nothing is left for it to end. */
export async function reapply(lost: LostEvent, store: WritableLog): Promise<string | undefined> {
  if (await restate(lost, store)) return RECOVERED[lost.type];
  if (lost.type !== 'code.redeemed' && lost.type !== 'token.refreshed') return undefined;
  const { key, wanted } = placeOf(lost);
  const isRevoked = await store.log.decide(GRANT, wanted, ({ head, entries }) =>
    decision(revokeIfUsedAgain(lost, head, entries.get(key))),
  );
  return isRevoked ? 'used again since, so revoked as a reuse' : undefined;
}

function placeOf({ stream, data }: LostEvent): { key: string; wanted: { stream: string; keys: string[] } } {
  const key = 'token' in data ? data.token : '';
  return { key, wanted: { stream, keys: key ? [key] : [] } };
}

async function restate(lost: LostEvent, store: WritableLog): Promise<boolean> {
  const { database, log } = store;
  const { stream } = lost;
  const { key, wanted } = placeOf(lost);
  const cascade = async (isAppended: boolean | undefined): Promise<boolean> => {
    if (isAppended) await new DependentGrants(database, log).revokeNow(stream, undefined);
    return isAppended ?? false;
  };

  switch (lost.type) {
    case 'code.redeemed':
    case 'token.refreshed': {
      const backdated = log.datedBy({ now: () => lost.time });
      const isAppended = await backdated.decide(GRANT, wanted, ({ head, entries }) =>
        decision(recoverUse(lost, head, entries.get(key))),
      );
      return isAppended ?? false;
    }
    case 'grant.revoked':
    case 'token.revoked': {
      const isAppended = await log.decide(GRANT, wanted, ({ head, entries }) =>
        decision(recoverRevocation(lost, head, entries.get(key))),
      );
      return isAppended ?? false;
    }
    case 'login.ended':
      return cascade(await log.decide(LOGIN, wanted, ({ head }) => decision(recoverLogout(lost, head))));
    case 'consent.withdrawn':
      return cascade(
        await log.append(CONSENT, wanted, (state) => decision(recoverWithdrawal(lost, state?.head))),
      );
    case 'revocation.ordered':
      return reorder(lost, store);
    case 'subject.erased':
      return eraseAgain(lost, store);
    case 'key.rotated':
      return withdrawKeysAgain(lost, store);
  }
}

/** The order keeps its stream and its `before`, so it spares what it spared the first time. */
async function reorder(lost: Lost<'revocation.ordered'>, store: WritableLog): Promise<boolean> {
  const { database, log, history, clock, stop } = store;
  const { stream } = lost;
  const isLost = (await history.ofStream(stream)).length === 0;
  if (isLost)
    await log.start(ORDER, { stream, events: [restated<RevocationOrdered>(lost)], now: clock.now() });
  await new Orders(database, log, clock).finish(stream, { stop });
  return isLost;
}

function eraseAgain(lost: Lost<'subject.erased'>, { database, keyring, log }: WritableLog): Promise<boolean> {
  return database.transaction(async (transaction) => {
    if (!(await new People(transaction, keyring).destroyKey(lost.data.person))) return false;
    await log.within(transaction).note(restated<SubjectErased>(lost));
    return true;
  });
}

async function withdrawKeysAgain({ data, time }: Lost<'key.rotated'>, store: WritableLog): Promise<boolean> {
  const isWithdrawn = store.keyring.pairs.all.some(({ withdrawnAt }) => (withdrawnAt ?? 0) >= time);
  if (data.reason !== 'compromise' || isWithdrawn) return false;
  if ((await rotateCompromisedKeys(store)) !== undefined) return true;
  throw new Error('Another process rotated the keys at the same moment. Run this again.');
}
