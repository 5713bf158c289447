import { forgedState, type EventLog } from '#libs/event-log';
import { GRANT, inherit, type Grant, type Token } from '#libs/grants';
import { UnavailableError } from '#libs/platform';

/** A token, with any revocation that it has from one above it. */
export interface Line {
  readonly token: Token;
  /** The tokens that it was exchanged from, down to its parent. */
  readonly above: readonly Token[];
}

/**
 * Those above are read later than the tokens were. That is sound: a revocation is never undone, and a decision on an
 * older version of the stream is not committed.
 */
export async function linesOf(
  log: EventLog,
  { stream, grant }: { stream: string; grant: Grant },
  tokens: Iterable<Token>,
): Promise<Line[]> {
  const all = [...tokens];
  const keys = [...new Set(all.flatMap(({ above = [] }) => above))];
  const ancestors = keys.length > 0 ? (await log.load(GRANT, { stream, keys }))?.entries : undefined;
  // A grant's entries are swept together. One that is missing by itself may have said that it was revoked.
  if (keys.length > 0 && !ancestors)
    throw new UnavailableError(`${stream} was swept while it was being read.`);
  if (keys.some((id) => !ancestors?.has(id)))
    throw forgedState(stream, 'lacks a token that another came from');
  return all.map((token) => ({
    token: ancestors ? inherit(token, ancestors, grant) : token,
    above: token.above?.flatMap((id) => ancestors?.get(id) ?? []) ?? [],
  }));
}

export async function withInherited(...args: Parameters<typeof linesOf>): Promise<Token[]> {
  return (await linesOf(...args)).map(({ token }) => token);
}
