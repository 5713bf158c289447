import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import pLimit from 'p-limit';
import type { Instant } from '#libs/grants';
import { sendJson } from '#libs/oauth';
import { Config } from '#libs/policy';
import { findGrant, InputError, lineageAt, lineageToJson, streamJson } from '#libs/review';
import type { FoundGrant, StreamedLineage } from '#libs/review';
import { Desk } from '../desk/desk.js';
import type { Reviewer } from '../desk/gate.js';
import type { Query } from '../desk/query.js';
import { sendStream } from '../desk/replies.js';
import { StoredFates } from '../desk/stored-fates.js';

const EVENTS_PER_PAGE = 100;

/** The replay of a grant with more events than this takes megabytes, so a process runs few at once. The others wait. */
const LONG_GRANT = 10_000;
const longReplays = pLimit(2);

/** The cursors of the neighbouring pages and of the last. */
type Links = Record<'previous' | 'next', string | null> & { last: string };

/** Answers with a grant's lineage. It is the whole unless the caller asks for a page, so no part is taken for it. */
@Injectable()
export class Lineages {
  constructor(
    private readonly config: Config,
    private readonly desk: Desk,
    private readonly fates: StoredFates,
  ) {}

  async send(reply: FastifyReply, reviewer: Reviewer, query: Query, typed: string): Promise<void> {
    const at = query.time('at');
    const found = await findGrant(await this.desk.records(), typed);
    const answer = async (lineage: StreamedLineage, links?: Links): Promise<void> => {
      const revealer = await this.desk.revealer(reviewer, query, {
        view: 'lineage',
        selection: { grant: found.id },
      });
      const body = {
        ...lineageToJson(lineage, at),
        subject: await revealer?.subjectOf(lineage.grant),
        ...links,
      };
      if (Array.isArray(lineage.parts)) sendJson(reply, body);
      else await sendStream(reply, 'application/json; charset=utf-8', streamJson(body));
    };
    const whole = async (): Promise<void> => {
      if (!reply.raw.destroyed) await answer(await lineageAt(found.stream, at));
    };

    if ((query.text('limit') ?? query.text('after')) !== undefined)
      await answer(...(await this.page(found, query, at)));
    else await (found.stream.length > LONG_GRANT ? longReplays(() => this.whileRead(reply, whole)) : whole());
  }

  /** A caller that has stopped reading would keep its turn for ever, so it is cut off once another waits. */
  private async whileRead({ raw }: FastifyReply, send: () => Promise<void>): Promise<void> {
    let written: number | undefined;
    const timer = setInterval(() => {
      const isStalled = raw.writableNeedDrain && raw.socket?.bytesWritten === written;
      if (isStalled && longReplays.pendingCount > 0) raw.destroy();
      written = raw.socket?.bytesWritten;
    }, this.config.limits.requestTimeout);
    await send().finally(() => clearInterval(timer));
  }

  /** Without a cursor, it is the page of the token that was posted, or else the first. */
  private async page(found: FoundGrant, query: Query, at?: Instant): Promise<[StreamedLineage, Links]> {
    const pager = this.fates.pagerOf(found, query.limit(EVENTS_PER_PAGE));
    const moment = await pager.momentAt(at);
    const cursorOf = async (version: number): Promise<number> => (await pager.spanWith(version)).after;
    const after =
      query.count('after') ?? (await cursorOf(Math.min(found.token?.version ?? 1, moment.version)));
    if (after >= moment.version)
      throw new InputError(`“after”: The lineage ends at event ${moment.version}.`);

    const through = Math.min((await pager.spanWith(after + 1)).through, moment.version);
    const { id, grant, tokens } = (await pager.read({ after, through }, moment)).lineage;
    const links = {
      previous: after > 0 ? `${await cursorOf(after)}` : null,
      next: through < moment.version ? `${through}` : null,
      last: `${await cursorOf(moment.version)}`,
    };
    return [{ id, grant, parts: [tokens] }, links];
  }
}
