import pg from 'pg';
import { codeOf, messageOf, SetupError, UnavailableError } from '#libs/platform';
import { OutageError } from './outage.js';

export const INSUFFICIENT_PRIVILEGE = '42501';
const READ_ONLY_TRANSACTION = '25006';

const UNSENT = new WeakSet<Error>();

/** SQLSTATEs that blame the server's condition rather than the statement. */
const PASSING_FAULT = /^(08|28|3D|40|53|55|57|58|25006)/;

/** A prepared statement is missing, or is there already. */
const SHARED_SESSION = /^(26000|42P05)$/;

/** Throws a driver's or TypeORM's error again, as an UnavailableError if a later try may work. */
export function classify(thrown: unknown): never {
  const error = thrown instanceof Error && 'driverError' in thrown ? thrown.driverError : thrown;
  if (error instanceof UnavailableError || error instanceof SetupError) throw error;
  if (error instanceof pg.DatabaseError && SHARED_SESSION.test(error.code ?? '')) {
    throw new SetupError(
      'A pooler is sharing sessions between connections. Set it to session pooling, or connect directly.',
    );
  }
  if (error instanceof pg.DatabaseError && !PASSING_FAULT.test(error.code ?? '')) throw error;
  throw new UnavailableError(`The database is unavailable: ${messageOf(error)}`, { cause: error });
}

/** The same for a failure to get a connection. */
export function classifyUnsent(thrown: unknown): never {
  try {
    classify(thrown);
  } catch (error) {
    if (error instanceof Error) UNSENT.add(error);
    throw error;
  }
}

/** Whether a statement that failed with this error may have committed all the same, or may yet do so. */
export function mayHaveCommitted(error: unknown): boolean {
  if (error instanceof OutageError) return error.wasSent;
  if (!(error instanceof UnavailableError) || UNSENT.has(error)) return false;
  return !wasRolledBack(error) && codeOf(error.cause) !== READ_ONLY_TRANSACTION;
}

/** Whether Postgres answered with an error, and so is known to have rolled the statement back. */
export function wasRolledBack(error: unknown): boolean {
  const cause = error instanceof UnavailableError ? error.cause : error;
  return cause instanceof pg.DatabaseError && /^(22|23|40|54|55P03|P0)/.test(cause.code ?? '');
}
