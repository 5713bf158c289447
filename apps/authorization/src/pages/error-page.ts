import { Catch, Injectable, type ArgumentsHost, type ExceptionFilter } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { Template } from '#libs/http';
import { DirectoryUnavailableError } from '#libs/identity';
import { reportFailure } from '#libs/oauth';
import { Config } from '#libs/policy';
import { ForeignFormError } from '../journey/tickets.js';
import { Pages } from './pages.js';
import type { Wording } from './wording.js';

/** A protocol error's own description is meant for the client's developer, and is in English. */
const BODY = new Template<{
  say: Wording;
  cause: string | undefined;
  description: string;
  advice: string;
  code: string;
  logout: string | false;
}>(`<p role="alert"<%~ it.cause ? '' : ' lang="en" dir="ltr"' %>><%= it.cause ?? it.description %></p>
<p><%= it.advice %></p>
<p><%= it.say.text('errorCode') %> <code><%= it.code %></code></p>
<% if (it.logout) { %>
<p><a href="<%= it.logout %>"><%= it.say.text('signOut') %></a></p>
<% } %>`);

/** Whatever cannot go back to a verified client is told to the person. */
@Catch()
@Injectable()
export class ErrorPageFilter implements ExceptionFilter {
  constructor(
    private readonly config: Config,
    private readonly pages: Pages,
  ) {}

  catch(error: unknown, host: ArgumentsHost): void {
    const reply = host.switchToHttp().getResponse<FastifyReply>();
    const { status, code, description } = reportFailure(error, reply);
    const { url, routeOptions } = reply.request;
    const say = this.pages.wordingFor(
      reply,
      new URLSearchParams(url.split('?')[1]).get('ui_locales') ?? undefined,
    );

    const logout = `${this.config.issuer.path}/logout`;
    const isLogout = routeOptions.url?.startsWith(logout) ?? false;
    const isAccountForm =
      reply.request.method === 'POST' && routeOptions.url === `${this.config.issuer.path}/account`;
    const isForeign = error instanceof ForeignFormError;
    const cause = isForeign
      ? 'foreignForm'
      : error instanceof DirectoryUnavailableError && 'directoryUnavailable';
    const usualAdvice = isForeign || status >= 500 ? 'errorTryAgain' : 'errorInRequest';
    this.pages.send(reply.status(status), say, {
      title: say.text(isAccountForm ? 'accountErrorTitle' : isLogout ? 'signOutErrorTitle' : 'errorTitle'),
      body: BODY.render({
        say,
        cause: cause ? say.text(cause) : undefined,
        description,
        advice: say.text(isAccountForm ? 'accountErrorAdvice' : usualAdvice),
        code,
        // A client's mistake must not keep a person logged in.
        logout: isLogout && logout,
      }),
    });
  }
}
