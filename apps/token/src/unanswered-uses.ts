import { Injectable } from '@nestjs/common';
import { BrokenStreamError, StoredStream, type Handle } from '#libs/event-log';
import type { Instant, Recorded } from '#libs/grants';
import { Keyring } from '#libs/keys';
import { ShortLived } from '#libs/oauth';
import { logger } from '#libs/platform';
import { Database } from '#libs/postgres';

/** A use of a code or refresh token that may have been committed, although its request failed. */
export interface UnansweredUse {
  readonly at: Instant;
  /** The version of the grant that it was decided on. */
  readonly version: number;
  /** The hash of the first token that it issued, which tells it from any other use at the same time. */
  readonly issued: string;
}

/** Longer than an outage that a client would wait out. */
const KEPT_MS = 24 * 3_600_000;

/**
 * A request whose commit is under way when Postgres or its standby fails gets 503, and the commit may still take effect.
 * The server knows that it handed out nothing, so it leaves a note. A code or token is not spent while each of its uses has one.
 */
@Injectable()
export class UnansweredUses {
  constructor(
    private readonly shortLived: ShortLived,
    private readonly database: Database,
    private readonly keyring: Keyring,
  ) {}

  /** Call it before the error is answered. Without the note, a retry of a committed use is a reuse. */
  async note(handle: Handle, use: UnansweredUse): Promise<void> {
    const key = keyOf(handle, use.at);
    await this.shortLived
      .addWithoutStandby(key, use.at + KEPT_MS, this.keyring.forms.encryptJson(use, key))
      .catch((error: unknown) =>
        logger.warn({ stream: handle.stream, error }, 'A use that got no answer could not be noted.'),
      );
  }

  /** Whether no use since the first has handed out tokens. Of two retries that race, one loses its append and is asked again. */
  async areAll(handle: Handle, firstUsedAt: Instant): Promise<boolean> {
    const first = await this.find(handle, firstUsedAt);
    const stream = first && (await StoredStream.open(this.database, this.keyring.events, handle.stream));
    if (!stream) return false;

    let uses = 0;
    let use: Recorded | undefined;
    try {
      for await (const events of stream.read(first.version)) {
        for (const event of events) {
          // The event after a use is its first token.
          if (
            use &&
            (await this.find(handle, use.time))?.issued !==
              (event.type === 'token.issued' && event.data.token)
          )
            return false;
          use = isUseOf(handle, event) ? event : undefined;
          if (use && uses++ === 0 && use.version !== first.version + 1) return false;
        }
      }
    } catch (error) {
      if (error instanceof BrokenStreamError) return false;
      throw error;
    }
    return uses > 0 && !use;
  }

  private async find(handle: Handle, at: Instant): Promise<UnansweredUse | undefined> {
    const key = keyOf(handle, at);
    const note = await this.shortLived.get(key);
    return note ? (this.keyring.forms.decryptJson(note, key) as UnansweredUse | undefined) : undefined;
  }
}

function keyOf({ id }: Handle, at: Instant): string {
  return `unanswered ${id} ${at}`;
}

function isUseOf({ id }: Handle, { type, data }: Recorded): boolean {
  return type === 'code.redeemed' || (type === 'token.refreshed' && data.token === id);
}
