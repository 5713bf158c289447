import { idOf, readHandle, StoredStream, type EventStream } from '#libs/event-log';
import type { Recorded } from '#libs/grants';
import { NotFoundError } from './errors.js';
import type { Records } from './records.js';

export interface FoundGrant {
  readonly id: string;
  readonly stream: EventStream;
  /** The hash of the code or token that led here, if one did, and the version of the event that issued it. */
  readonly token?: { readonly id: string; readonly version: number };
}

/** An event's id is taken for its grant's. */
const GRANT_ID = /^(?:grant-)?([\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12})(?::\d+)?$/;

export function readGrantId(typed: string): string | undefined {
  const [, uuid] = GRANT_ID.exec(typed.trim().toLowerCase()) ?? [];
  return uuid && `grant-${uuid}`;
}

/**
 * From a code, a token or a grant's id to the grant's own stream, so the answer never lags behind what the server does.
 * It replays nothing, so a grant of any length can be found, and so can one that has lost an event.
 */
export async function findGrant(records: Records, typed: string): Promise<FoundGrant> {
  const text = typed.trim().replace(/^Bearer\s+/i, '');
  const named = readGrantId(text);
  const id = named ?? readGrantId(readHandle(text)?.stream ?? '');
  const stream = id === undefined ? undefined : await records.stream(id);
  if (stream && named) return { id: stream.id, stream };
  // Anyone can write a grant's id into a token. Only its hash shows that it was issued.
  const issue = stream && (await findIssue(stream, idOf(text)));
  if (stream && issue) return { id: stream.id, stream, token: { id: idOf(text), version: issue.version } };
  const archived = id && records.unread > 0 ? ' It may be in the archive, which was not read.' : '';
  throw new NotFoundError(`The history has no such code, token or grant.${archived}`);
}

async function findIssue(stream: EventStream, token: string): Promise<Recorded | undefined> {
  const issues = ({ type, data }: Recorded): boolean =>
    token === (type === 'code.issued' ? data.code : type === 'token.issued' ? data.token : undefined);
  if (stream instanceof StoredStream) {
    const first = await stream.firstWith(token);
    if (first && issues(first)) return first;
    // The event that issued it may be the one that is lost.
    await stream.checkGapless();
    return undefined;
  }
  for await (const events of stream.read()) {
    const issue = events.find(issues);
    if (issue) return issue;
  }
  return undefined;
}
