import { All, Catch, Controller, Get, Param, Post, Res, UseFilters } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { toTimestamp } from '#libs/grants';
import { Keyring } from '#libs/keys';
import {
  ProtectedResource,
  Requests,
  ResourceErrorFilter,
  type Failure,
  sendJson,
  sendUncached,
} from '#libs/oauth';
import { Config } from '#libs/policy';
import { InputError, NotFoundError, readGrantId } from '#libs/review';
import { Desk } from '../desk/desk.js';
import { Gate, type Reviewer } from '../desk/gate.js';
import { Monitor } from '../desk/monitor.js';
import { Query } from '../desk/query.js';
import { failureOf, sendDownload } from '../desk/replies.js';
import { Search } from '../models/search.js';
import { Lineages } from './lineages.js';
import { openApiDocument, parametersOf, type Operation } from './openapi.js';

const PAGE = 100;

@Catch()
class ApiErrorFilter extends ResourceErrorFilter {
  protected override failureOf(error: unknown, reply: FastifyReply): Failure {
    return failureOf(error, reply);
  }
}

@Controller('audit/api')
@UseFilters(ApiErrorFilter)
export class ApiController {
  constructor(
    private readonly config: Config,
    private readonly keyring: Keyring,
    private readonly requests: Requests,
    private readonly resource: ProtectedResource,
    private readonly gate: Gate,
    private readonly desk: Desk,
    private readonly search: Search,
    private readonly monitor: Monitor,
    private readonly lineages: Lineages,
  ) {}

  @Get('events')
  async events(@Res() reply: FastifyReply): Promise<void> {
    const { events, position, isAtEnd, archived } = await this.desk.events(
      ...(await this.open(reply, 'listEvents')),
    );
    const rest = JSON.stringify({ next: isAtEnd ? null : `${position}`, position: `${position}`, archived });
    // The events keep their bytes.
    sendUncached(reply, 'application/json; charset=utf-8', `{"events":[${events.join()}],${rest.slice(1)}`);
  }

  @Get('export')
  async export(@Res() reply: FastifyReply): Promise<void> {
    await sendDownload(reply, await this.desk.export(...(await this.open(reply, 'exportEvents'))));
  }

  @Get('grants')
  async grants(@Res() reply: FastifyReply): Promise<void> {
    const [reviewer, query] = await this.open(reply, 'listGrants');
    const selection = await this.desk.selectionOf(reviewer, query);
    const { items, next = null } = await this.search.grants(selection, query.paging(PAGE));
    const revealer = await this.desk.revealer(reviewer, query, { view: 'grants', selection });
    const grants = items.map(async ({ id, state }) => ({
      grant: id,
      client: state.client,
      person: state.person,
      subject: await revealer?.subjectOf(state),
      scope: state.scope,
      issuedAt: toTimestamp(state.openedAt),
      revocation: state.revocation && { ...state.revocation, at: toTimestamp(state.revocation.at) },
    }));
    sendJson(reply, { grants: await Promise.all(grants), next });
  }

  @Get('grants/:id')
  async grant(@Param('id') id: string, @Res() reply: FastifyReply): Promise<void> {
    const [reviewer, query] = await this.open(reply, 'getGrant');
    if (!readGrantId(id))
      throw new NotFoundError('That is not a grant’s id. Post a code or token to lineage.');
    await this.lineages.send(reply, reviewer, query, id);
  }

  /** A token must not travel in a URL. */
  @Post('lineage')
  async lineage(@Res() reply: FastifyReply): Promise<void> {
    const [reviewer, query] = await this.open(reply, 'traceToken');
    const token = query.text('token');
    if (!token) throw new InputError('The parameter token is missing.');
    await this.lineages.send(reply, reviewer, query, token);
  }

  @Get('access')
  async access(@Res() reply: FastifyReply): Promise<void> {
    const [reviewer, query] = await this.open(reply, 'listAccess');
    const at = query.time('at') ?? Date.now();
    const selection = { ...(await this.desk.selectionOf(reviewer, query)), at: toTimestamp(at) };
    const { items, next = null } = await this.search.holdings(selection, at, query.paging(PAGE));
    const revealer = await this.desk.revealer(reviewer, query, { view: 'access', selection });
    const access = items.map(async ({ holding, grant }) => ({
      ...holding,
      subject: await revealer?.subjectOf(grant),
    }));
    sendJson(reply, { at: selection.at, access: await Promise.all(access), next });
  }

  @Get('status')
  async status(@Res() reply: FastifyReply): Promise<void> {
    await this.open(reply, 'getStatus');
    const [{ newest, problem = null, archived }, lag] = await Promise.all([
      this.monitor.seals(),
      this.monitor.lag(),
    ]);
    sendJson(reply, {
      position: `${newest?.last ?? 0}`,
      checkpoint: newest?.jws ?? null,
      problem,
      archived,
      lag,
    });
  }

  @Get('keys')
  async keys(@Res() reply: FastifyReply): Promise<void> {
    await this.open(reply, 'getKeys');
    sendJson(reply, { keys: [this.keyring.seals.publicJwk] });
  }

  @Get('openapi.json')
  async openApi(@Res() reply: FastifyReply): Promise<void> {
    await this.open(reply, 'getOpenApi');
    sendJson(reply, openApiDocument(this.config.issuer));
  }

  @All('*')
  async unknown(@Res() reply: FastifyReply): Promise<void> {
    await this.admit(reply);
    throw new NotFoundError('There is no such route. They are listed in openapi.json.');
  }

  /** A stranger is turned away before anything else is read. */
  private async admit(reply: FastifyReply): Promise<Reviewer> {
    return this.gate.admit(await this.resource.admit(reply, 'audit/api'), 'api', reply.request);
  }

  private async open(reply: FastifyReply, operation: Operation): Promise<[Reviewer, Query]> {
    const { request } = reply;
    const reviewer = await this.admit(reply);
    const params = request.method === 'POST' ? this.requests.form(request) : this.requests.query(request);
    return [reviewer, new Query(params).refuseOthers(parametersOf(operation))];
  }
}
