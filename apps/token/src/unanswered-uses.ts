import { Injectable } from '@nestjs/common';
import { EventLog, type Handle } from '#libs/event-log';
import { GRANT, type Instant } from '#libs/grants';
import { Keyring } from '#libs/keys';
import { ShortLived } from '#libs/oauth';
import { logger } from '#libs/platform';

/** A use of a code or refresh token that may have been committed, although its request failed. */
export interface UnansweredUse {
  readonly usedAt: Instant;
  /** The hash of a token that the use issued. The grant has that token only if this very use was committed. */
  readonly issued: string;
}

/** Longer than an outage that a client would wait out. */
const KEPT_MS = 24 * 3_600_000;

/**
 * A request whose commit is under way when Postgres or its standby fails gets 503, and the commit may still take effect.
 * The server knows that it handed out nothing, so it leaves a note that makes the next use a retry instead of a reuse.
 */
@Injectable()
export class UnansweredUses {
  constructor(
    private readonly shortLived: ShortLived,
    private readonly log: EventLog,
    private readonly keyring: Keyring,
  ) {}

  /** Call it before the error is answered. Without the note, a retry of a committed use is a reuse. */
  async note(handle: Handle, { usedAt, issued }: UnansweredUse): Promise<void> {
    await this.shortLived
      .addWithoutStandby(
        this.keyOf(handle, usedAt),
        Date.now() + KEPT_MS,
        this.keyring.forms.encryptJson({ issued }, handle.id),
      )
      .catch((error: unknown) =>
        logger.warn({ stream: handle.stream, error }, 'A use that got no answer could not be noted.'),
      );
  }

  /** Takes the note on the use at that time, if there is one. Of all callers, on any replica, one gets it. */
  async claim(handle: Handle, usedAt: Instant): Promise<UnansweredUse | undefined> {
    const key = this.keyOf(handle, usedAt);
    const note = await this.shortLived.get(key);
    const { issued } = (
      note ? (this.keyring.forms.decryptJson(note, handle.id) ?? {}) : {}
    ) as Partial<UnansweredUse>;
    if (!issued) return undefined;
    const state = await this.log.load(GRANT, { stream: handle.stream, keys: [issued] });
    return state?.entries.has(issued) && (await this.shortLived.take(key)) ? { usedAt, issued } : undefined;
  }

  private keyOf({ id }: Handle, usedAt: Instant): string {
    return JSON.stringify(['unanswered', id, usedAt]);
  }
}
