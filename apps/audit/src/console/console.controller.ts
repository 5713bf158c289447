import { All, Controller, Get, Param, Post, Res, UseFilters } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { BrokenStreamError } from '#libs/event-log';
import { Requests } from '#libs/oauth';
import { Config } from '#libs/policy';
import { findGrant, InputError, NotFoundError, readPersonRef } from '#libs/review';
import { Desk } from '../desk/desk.js';
import { Monitor } from '../desk/monitor.js';
import { Query } from '../desk/query.js';
import { failureOf, sendDownload } from '../desk/replies.js';
import { Screens, type Visit } from './screens.js';
import { Sessions } from './sessions.js';
import { ConsoleErrorFilter, homeOf, refuseForeignForm } from './sign-in.controller.js';
import { linkTo } from './views/format.js';
import { problemView, sendScreen, type Screen } from './views/frame.js';

/** A cookie has room for a destination of this length. */
const MAX_DESTINATION = 2000;

/** A page is read by GET. Posting to it shows the same with personal data revealed, so no link or reload of a GET can reveal. */
@Controller('audit')
@UseFilters(ConsoleErrorFilter)
export class ConsoleController {
  constructor(
    private readonly config: Config,
    private readonly requests: Requests,
    private readonly sessions: Sessions,
    private readonly screens: Screens,
    private readonly desk: Desk,
    private readonly monitor: Monitor,
  ) {}

  @Get()
  withoutSlash(@Res() reply: FastifyReply): void {
    reply.redirect(homeOf(this.config), 308);
  }

  /** Names and tokens are posted, and lead to a URL that has neither. */
  @Post('find')
  find(@Res() reply: FastifyReply): Promise<void> {
    return this.serve(reply, 'search', async (visit) => {
      const { reviewer, query } = visit;
      const [token, name] = [query.text('token'), query.text('who')];
      try {
        const { client, since, until } = query.selection;
        const person = name && (readPersonRef(name) ?? (await this.desk.lookUp(reviewer, name)));
        const found = token && (await findGrant(await this.desk.records(), token));
        const target = found
          ? linkTo('grant', { grant: found.id, mark: found.token?.id, event: found.token?.version })
          : linkTo('search', { person, client, since, until });
        reply.redirect(homeOf(this.config) + target, 303);
        return undefined;
      } catch (error) {
        return this.screens.searchAgain(visit, problemOf(error, reply));
      }
    });
  }

  @Post('export')
  export(@Res() reply: FastifyReply): Promise<void> {
    return this.serve(reply, '', async ({ reviewer, query }) => {
      const at = query.time('at');
      await sendDownload(
        reply,
        await (at === undefined
          ? this.desk.export(reviewer, query)
          : this.desk.exportAccess(reviewer, query, at)),
      );
      return undefined;
    });
  }

  @All('*')
  page(@Param('*') page: string, @Res() reply: FastifyReply): Promise<void> {
    const { method, url } = reply.request;
    // Links are relative, so no page may be shown under a longer path.
    if (page.includes('/')) throw new NotFoundError('There is no such page.');
    const destination = method === 'GET' ? url.slice(homeOf(this.config).length) : '';
    return this.serve(reply, destination, (visit) => {
      if (method === 'GET' && visit.query.flag('reveal'))
        throw new InputError('Personal data is revealed only by the button.');
      return this.screens.show(page, visit);
    });
  }

  /** `work` gives no screen if it has answered by itself. */
  private async serve(
    reply: FastifyReply,
    destination: string,
    work: (visit: Visit) => Promise<Screen | undefined>,
  ): Promise<void> {
    const { request } = reply;
    if (request.method !== 'GET' && request.method !== 'POST')
      throw new NotFoundError('There is no such page.');
    refuseForeignForm(request, this.config);
    const reviewer = await this.sessions.reviewerOf(request);
    if (!reviewer) {
      const login = this.sessions.begin(reply, destination.length <= MAX_DESTINATION ? destination : '');
      reply.header('cache-control', 'no-store').redirect(login, 303);
      return;
    }

    const query = new Query(
      request.method === 'POST' ? this.requests.form(request) : this.requests.query(request),
    );
    reply.status(200);
    let screen: Screen | undefined;
    try {
      screen = await work({ reviewer, query });
    } catch (error) {
      screen = { title: 'Nothing to show', body: problemView({ problem: problemOf(error, reply) }) };
    }
    if (screen)
      sendScreen(reply, screen, { reviewer, lag: await this.monitor.lag(), issuer: this.config.issuer.id });
  }
}

/** What a reviewer can mend, or must know. Anything else is thrown on. */
function problemOf(error: unknown, reply: FastifyReply): string {
  if (![InputError, NotFoundError, BrokenStreamError].some((kind) => error instanceof kind)) throw error;
  const { status, description } = failureOf(error, reply);
  reply.status(status);
  return description;
}
