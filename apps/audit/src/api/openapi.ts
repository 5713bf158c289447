import { z } from 'zod';
import { AUDIT_SCOPE, REVEAL_SCOPE, type Issuer } from '#libs/policy';
import { EXPORT_FORMATS } from '#libs/review';
import { ANSWERS, FAILURE } from './schemas.js';

const time = (meaning: string): z.ZodType =>
  z.string().describe(`${meaning} A date or a time, in UTC unless it has an offset.`);

const PARAMETERS = {
  since: time('From this moment on.'),
  until: time('Before this moment.'),
  at: time('The moment to look at; now if absent.'),
  type: z.string().describe('Types of event, separated by commas. A * may stand for an ending.'),
  client: z.string().describe('A client_id.'),
  person: z.uuid().describe('A person’s reference, as events have it.'),
  subject: z.string().describe('A person’s own sub, in place of person. The look-up is recorded.'),
  grant: z.string().describe('A grant’s id.'),
  token: z.string().describe('A code, an access, refresh or ID token, or a grant’s id.'),
  format: z.enum(EXPORT_FORMATS).default('jsonl'),
  reveal: z
    .boolean()
    .default(false)
    .describe(`Decrypts personal data. It needs ${REVEAL_SCOPE}, and is recorded.`),
  after: z
    .string()
    .describe('The next of the page before. For events, a position. For a lineage, a version of the grant.'),
  limit: z.int().min(1).max(1000).default(100),
};

interface Declaration {
  readonly route: `${'get' | 'post'} /${string}`;
  readonly summary: string;
  readonly parameters: readonly (keyof typeof PARAMETERS)[];
  /** Absent for a file. */
  readonly answer?: z.ZodType;
}

const OWNER = ['client', 'person', 'subject'] as const;
const EVENTS = ['since', 'until', 'type', ...OWNER, 'grant', 'reveal', 'after'] as const;

const OPERATIONS = {
  listEvents: {
    route: 'get /events',
    summary: 'Sealed events in position order. It is recorded as an export.',
    parameters: [...EVENTS, 'limit'],
    answer: ANSWERS.events,
  },
  exportEvents: {
    route: 'get /export',
    summary: 'The same as one file: JSON Lines, CSV or a bundle.',
    parameters: [...EVENTS, 'format'],
  },
  listGrants: {
    route: 'get /grants',
    summary: 'Grants by when they began, newest first, from the read models.',
    parameters: ['since', 'until', ...OWNER, 'reveal', 'after', 'limit'],
    answer: ANSWERS.grants,
  },
  getGrant: {
    route: 'get /grants/{id}',
    summary:
      'A grant’s tokens and their fates. It is the whole lineage, unless limit (in events) or after asks for a page.',
    parameters: ['at', 'reveal', 'after', 'limit'],
    answer: ANSWERS.lineage,
  },
  traceToken: {
    route: 'post /lineage',
    summary: 'The same, from a code or token. With limit and without after, it is the page of that token.',
    parameters: ['token', 'at', 'reveal', 'after', 'limit'],
    answer: ANSWERS.lineage,
  },
  listAccess: {
    route: 'get /access',
    summary: 'The grants that had live tokens at a moment, from the read models.',
    parameters: ['at', ...OWNER, 'reveal', 'after', 'limit'],
    answer: ANSWERS.access,
  },
  getStatus: {
    route: 'get /status',
    summary: 'The newest seal, and how far the read models lag.',
    parameters: [],
    answer: ANSWERS.status,
  },
  getKeys: { route: 'get /keys', summary: 'The public sealing keys.', parameters: [], answer: ANSWERS.keys },
  getOpenApi: {
    route: 'get /openapi.json',
    summary: 'This document.',
    parameters: [],
    answer: z.looseObject({}),
  },
} satisfies Record<string, Declaration>;

export type Operation = keyof typeof OPERATIONS;

const FAILURES = {
  400: 'A parameter cannot be used.',
  401: 'There is no active access token for this API.',
  403: 'The token lacks the scope.',
  404: 'The history has no such grant, token, person or position.',
  409: 'An event of the grant is lost or was changed.',
  503: 'The database is unavailable.',
};

/** The controller takes these and no others, so the document cannot drift from it. */
export function parametersOf(operation: Operation): readonly string[] {
  return OPERATIONS[operation].parameters;
}

export function openApiDocument(issuer: Issuer): object {
  const scopes = { [AUDIT_SCOPE]: 'Read the history.', [REVEAL_SCOPE]: 'See the personal data in it.' };
  const tokenUrl = issuer.url('token');
  const flows = {
    clientCredentials: { tokenUrl, scopes },
    authorizationCode: { authorizationUrl: issuer.url('authorize'), tokenUrl, scopes },
  };
  return {
    openapi: '3.1.0',
    info: {
      title: 'grantlog audit API',
      version: '1',
      description: 'A page may be short or empty. A list has ended when next is null.',
    },
    servers: [{ url: issuer.url('audit/api') }],
    security: [{ oauth: [AUDIT_SCOPE] }],
    paths: Object.fromEntries(
      Object.entries(OPERATIONS).map(([id, declaration]) => describe(id, declaration)),
    ),
    components: {
      securitySchemes: { oauth: { type: 'oauth2', flows } },
      responses: Object.fromEntries(
        Object.entries(FAILURES).map(([status, description]) => [
          status,
          { description, content: jsonOf(FAILURE) },
        ]),
      ),
    },
  };
}

function describe(
  operationId: string,
  { route, summary, parameters, answer }: Declaration,
): [string, object] {
  const [method = '', path = ''] = route.split(' ');
  // A lineage has no default limit, since it is whole without one.
  const types = answer === ANSWERS.lineage ? { ...PARAMETERS, limit: PARAMETERS.limit.unwrap() } : PARAMETERS;
  const schemas = Object.fromEntries(parameters.map((name) => [name, schemaOf(types[name])]));
  const inPath = path.includes('{id}')
    ? [{ name: 'id', in: 'path', required: true, schema: schemaOf(PARAMETERS.grant) }]
    : [];
  const input =
    method === 'post'
      ? {
          requestBody: {
            required: true,
            content: {
              'application/x-www-form-urlencoded': {
                schema: { type: 'object', required: ['token'], properties: schemas },
              },
            },
          },
        }
      : {
          parameters: [
            ...inPath,
            ...Object.entries(schemas).map(([name, schema]) => ({ name, in: 'query', schema })),
          ],
        };
  const responses = {
    200: {
      description: 'The answer.',
      content: answer ? jsonOf(answer) : { 'application/jsonl': {}, 'text/csv': {} },
    },
    ...Object.fromEntries(
      Object.keys(FAILURES).map((status) => [status, { $ref: `#/components/responses/${status}` }]),
    ),
  };
  return [path, { [method]: { operationId, summary, ...input, responses } }];
}

function jsonOf(schema: z.ZodType): object {
  return { 'application/json': { schema: schemaOf(schema) } };
}

/** Objects stay open, since a later release may add to them. */
function schemaOf(schema: z.ZodType): object {
  const override = ({ jsonSchema }: { jsonSchema: { format?: string; pattern?: string } }): void => {
    if (jsonSchema.format) delete jsonSchema.pattern;
  };
  return { ...z.toJSONSchema(schema, { io: 'input', override }), $schema: undefined };
}
