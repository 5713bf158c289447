import { setTimeout as sleep } from 'node:timers/promises';
import { Orders } from '#apps/revocation';
import { KEY_LEASE_MS, People } from '#libs/keys';
import { SetupError } from '#libs/platform';
import { findPerson } from '#libs/review';
import { attend } from '../attend-order.js';
import { print, tell } from '../terminal.js';
import { forWriting, withStorage } from '../with-history.js';
import { operatorOf, type AuditOptions } from './options.js';

/** The reference is never given out again, so the order may reach past any clock's error. */
const MARGIN_MS = 600_000;

export function erase(subject: string, options: AuditOptions & { yes?: boolean }): Promise<void> {
  if (!options.yes) {
    throw new SetupError(
      'Erasing destroys the key to a person’s name, addresses and attributes in the whole history, for good. Add --yes to do it.',
    );
  }
  return withStorage(options, async (opened) => {
    const stored = await forWriting(opened);
    const { database, keyring, people, log, clock, stop } = stored;
    const person = await findPerson(people, subject);
    const by = await operatorOf(options, stored);
    if (by.person === person)
      throw new SetupError('An operator cannot erase their own name from the record.');
    const orders = new Orders(database, log, clock);

    // One commit: from then on no token of theirs works, and if this command dies the revocation app does the rest.
    const order = await database.transaction(async (transaction) => {
      if (!(await new People(transaction, keyring).destroyKey(person)))
        throw new Error('The person was erased a moment ago.');
      await log.within(transaction).note({ type: 'subject.erased', data: { person, by } });
      return orders.place(
        { target: { person }, reason: 'The person was erased.', margin: MARGIN_MS },
        transaction,
      );
    });
    const [outcome] = await Promise.all([attend(orders, order, stop), sleep(KEY_LEASE_MS)]);
    await print(`Erased person ${person}. ${outcome}`);
    tell(
      'Remove them from the directory too, or their next login begins a new history. Backups from before still hold the key.',
    );
  });
}
