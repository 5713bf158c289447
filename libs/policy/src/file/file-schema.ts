import { z } from 'zod';
import { clientId, registrationSchema, tags } from '../clients/registration.js';
import type { CompactList } from '../compact-list.js';
import { issuerSchema } from '../issuer.js';
import { ldapSchema } from '../login/ldap-schema.js';
import { loginSchema } from '../login/login-schema.js';
import { pagesSchema } from '../login/pages-schema.js';
import { upstreamSchema } from '../login/upstream-schema.js';
import { auditSchema } from '../reviewers.js';
import { securitySchema } from '../security/security-configuration.js';
import { subjectsSchema } from '../subjects.js';
import { userSchema } from '../user.js';
import { kafkaSchema, keysSchema, limitsSchema, trustedProxiesSchema } from './operation-schema.js';
import { defaultsSchema, profilesSchema } from './profile-schema.js';
import { flag, list, mapping, optionalSection, section, sequence, text } from './values.js';

const relyingParty = section({
  clients: list(clientId).optional(),
  groups: list(text).optional(),
  tags: tags.optional(),
  condition: text.optional(),
  profiles: profilesSchema,
}).refine((entry) => entry.clients ?? entry.groups ?? entry.tags ?? entry.condition, {
  error: 'must say whom it is for, by clients, groups, tags or condition.',
});

export const fileSchema = section({
  // It tells an editor where the JSON Schema is.
  $schema: text.optional(),
  issuer: issuerSchema,
  shibboleth: text.optional(),
  shibbolethPaths: flag.default(false),
  hooks: text.optional(),
  defaults: defaultsSchema,
  profiles: profilesSchema,
  relyingParties: sequence(relyingParty),
  unverifiedRelyingParty: section({ profiles: profilesSchema }).optional(),
  securityConfigurations: securitySchema,
  clients: sequence(registrationSchema),
  users: sequence(userSchema),
  ldap: ldapSchema.optional(),
  upstreams: sequence(upstreamSchema),
  subjects: subjectsSchema,
  claims: optionalSection(section({ byAttribute: mapping(text), byScope: mapping(list(text)) })),
  login: loginSchema,
  pages: pagesSchema,
  audit: auditSchema,
  keys: keysSchema,
  limits: limitsSchema,
  trustedProxies: trustedProxiesSchema,
  kafka: kafkaSchema,
});

/** The lists that may be long, each with the schema of its entries. */
export const ENTRY_SCHEMAS = { relyingParties: relyingParty, clients: registrationSchema, users: userSchema };

type Lists = { [Key in keyof typeof ENTRY_SCHEMAS]: CompactList<z.output<(typeof ENTRY_SCHEMAS)[Key]>> };

export type ConfigFile = Omit<z.output<typeof fileSchema>, keyof Lists> & Lists;

/** For editors. It knows each key and its type; the checks that span keys are `config check`'s alone. */
export function toJsonSchema(): object {
  const schema = z.toJSONSchema(fileSchema, { io: 'input', target: 'draft-7', unrepresentable: 'any' });
  // The issuer may come from Shibboleth's files.
  const anyOf = [{ required: ['issuer'] }, { required: ['shibboleth'] }];
  return { title: 'grantlog configuration', ...schema, required: undefined, anyOf };
}
