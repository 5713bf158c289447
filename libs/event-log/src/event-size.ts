import type { EventType } from '#libs/grants';

/** No limit may keep a token alive, so these are written whatever their size. */
const ENDINGS: ReadonlySet<EventType> = new Set([
  'code.reuse_detected',
  'token.reuse_detected',
  'token.revoked',
  'grant.revoked',
  'login.ended',
  'consent.withdrawn',
]);

/** A character of a JavaScript string takes at most this many bytes of UTF-8. */
const BYTES_PER_CHARACTER = 3;

/** Nothing of the append was written. */
export class EventTooLargeError extends Error {
  override readonly name = 'EventTooLargeError';
}

export function checkEventSize(type: EventType, body: string, limit: number): void {
  if (body.length * BYTES_PER_CHARACTER <= limit || ENDINGS.has(type)) return;
  const bytes = Buffer.byteLength(body);
  if (bytes <= limit) return;
  throw new EventTooLargeError(
    `The event ${type} would take ${bytes} bytes, and limits.eventBytes allows ${limit}. ` +
      'Look at the attributes in encodedAttributes and at the claims that hooks add.',
  );
}
