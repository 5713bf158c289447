import { describe, expect, it } from 'vitest';
import { client, imported, isRefused, ISSUER } from '../idp.fixture.js';

const XSI = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"';
const SALT = 'a salt of twenty bytes';

describe('the sub', () => {
  const PROPERTIES = `${ISSUER}idp.scope = example.org\nidp.oidc.subject.sourceAttribute = uid\nidp.oidc.subject.salt = ${SALT}`;
  const withResolver = (content, properties = PROPERTIES) =>
    imported({
      'conf/oidc.properties': properties,
      'conf/attribute-resolver.xml': `<AttributeResolver xmlns="urn:mace:shibboleth:2.0:resolver" ${XSI}>${content}</AttributeResolver>`,
    });
  const sub = (attributes, input, encoder = 'OIDCString') =>
    `<AttributeDefinition ${attributes}>${input}<AttributeEncoder xsi:type="oidc:${encoder}" name="sub"/></AttributeDefinition>`;
  const computed = (attributes = '') =>
    `<DataConnector id="computed" xsi:type="ComputedId" salt="%{idp.oidc.subject.salt}" ${attributes}><InputDataConnector ref="ldap" attributeNames="employeeNumber"/></DataConnector>`;
  const FROM_COMPUTED = '<InputDataConnector ref="computed" attributeNames="id"/>';
  const ldap = (content = '') =>
    `<DataConnector id="ldap" xsi:type="LDAPDirectory">${content}</DataConnector>`;
  const fromLdap = (name) =>
    sub('id="s" xsi:type="Simple"', `<InputDataConnector ref="ldap" attributeNames="${name}"/>`);
  const FROM_USERNAME = sub('id="s" xsi:type="PrincipalName"', '');
  const digest = { salt: Buffer.from(SALT), algorithm: 'SHA-1', encoding: 'BASE32' };

  it('follows the resolver’s definitions for each subject type', async () => {
    const scoped = (type) =>
      `id="${type}" xsi:type="Scoped" scope="%{idp.scope}" activationConditionRef="shibboleth.oidc.Conditions.${type}Required"`;
    const { config, open } = await withResolver(
      `${sub(scoped('Public'), '<InputAttributeDefinition ref="uid"/>', 'OIDCScopedString')}${sub(scoped('Pairwise'), FROM_COMPUTED)}
      <AttributeDefinition id="uid" xsi:type="PrincipalName"/>${computed('algorithm="SHA256"')}
      <AttributeDefinition id="mail" xsi:type="ScriptedAttribute"/>${ldap()}`,
    );
    expect(config.subjects).toEqual({
      public: { scope: 'example.org' },
      pairwise: {
        attribute: 'employeeNumber',
        digest: { ...digest, algorithm: 'SHA-256', encoding: 'BASE64' },
      },
    });
    expect(open).toEqual([
      expect.stringContaining(
        'attribute-resolver.xml:3: The AttributeDefinition mail (ScriptedAttribute) is not run',
      ),
      expect.stringContaining('The DataConnector ldap'),
    ]);
  });

  it('computes both types from one definition', async () => {
    const { config } = await withResolver(
      sub('id="s" xsi:type="Simple"', FROM_COMPUTED) + computed('encoding="BASE32"'),
    );
    const rule = { attribute: 'employeeNumber', digest };
    expect(config.subjects).toEqual({ public: rule, pairwise: rule });
    expect([...config.recordParts()].join('')).not.toContain('salt');
  });

  it.each([
    ['a script', sub('id="s" xsi:type="ScriptedAttribute"', '')],
    [
      'stored ids',
      sub('id="s" xsi:type="Simple"', FROM_COMPUTED) + computed().replace('ComputedId', 'StoredId'),
    ],
    [
      'exceptions to the salt',
      sub('id="s" xsi:type="Simple"', FROM_COMPUTED) + computed('exceptionMapRef="m"'),
    ],
    ['an unknown digest', sub('id="s" xsi:type="Simple"', FROM_COMPUTED) + computed('algorithm="MD5"')],
    [
      'a property that is not set',
      sub('id="s" xsi:type="Simple"', '<InputAttributeDefinition ref="%{unset}"/>'),
    ],
    ['a GUID', fromLdap('objectGUID') + ldap()],
    ['a binary attribute', fromLdap('key') + ldap('<BinaryAttributes>photo KEY</BinaryAttributes>')],
    ['a renamed attribute', fromLdap('uid') + ldap('<Column columnName="cn" attributeID="uid"/>')],
    [
      'a database that exports all',
      `${sub('id="s" xsi:type="Simple"', '<InputAttributeDefinition ref="uid"/>')}<DataConnector id="db" xsi:type="RelationalDatabase" exportAllAttributes="true"/>`,
    ],
    ['a username in capitals', FROM_USERNAME, 'idp.c14n.simple.uppercase = true'],
    ['a username that is looked up', FROM_USERNAME, 'idp.c14n.attribute.attributeSourceIds = mail'],
  ])('refuses every request rather than guess at %s', async (_, content, more = '') => {
    const { config, open } = await withResolver(content, `${PROPERTIES}\n${more}`);
    expect(open).toContainEqual(expect.stringContaining('the sub does not carry over'));
    expect(await isRefused(config)).toBe(true);
  });

  it.each([
    [fromLdap('uid'), '', 'Nothing in these files defines ldap'],
    ['<AttributeDefinition id="subject" xsi:type="PrincipalName"/>', '', 'By its id'],
    ['', '', 'Nothing says how the sub is made'],
    [FROM_USERNAME, 'idp.c14n.simple.lowercase = true', 'in lower case'],
  ])('asks a person to check a guess %#', async (content, more, words) => {
    expect((await withResolver(content, ISSUER + more)).open).toEqual([expect.stringContaining(words)]);
  });

  it('says what it assumed where there is no resolver', async () => {
    const { config, open } = await imported({ 'conf/oidc.properties': PROPERTIES });
    const rule = { attribute: 'uid', scope: 'example.org' };
    expect(config.subjects).toEqual({ public: rule, pairwise: { ...rule, digest } });
    expect(open).toEqual([expect.stringContaining('could not be confirmed')]);
  });

  it('keeps the spaces after a salt, as Shibboleth does, and says so', async () => {
    const { config, open } = await imported({ 'conf/oidc.properties': `${PROPERTIES} ` });
    expect(config.subjects.pairwise.digest.salt.toString()).toBe(`${SALT} `);
    expect(open).toContainEqual(expect.stringContaining('conf/oidc.properties:4: The salt ends in spaces'));
  });
});

describe('LDAP', () => {
  const withLdap = (settings) =>
    imported({
      'conf/ldap.properties': Object.entries({
        ldapURL: 'ldaps://a.example ldaps://b.example',
        baseDN: 'dc=example',
        ...settings,
      })
        .map(([name, value]) => `idp.authn.LDAP.${name} = ${value}`)
        .join('\n'),
      'conf/subject.properties': 'idp.oidc.subject.sourceAttribute = employeeNumber',
    });
  const BIND = { bindDN: 'cn=idp', bindDNCredential: 'p@ss ${WORD}' };

  it.each([
    [
      {
        authenticator: 'bindSearchAuthenticator',
        userFilter: '(&(mail={user})(ou=staff))',
        responseTimeout: '5000',
        returnAttributes: 'cn,userPassword',
        ...BIND,
      },
      {
        bindDn: 'cn=idp',
        bindPassword: 'p@ss ${WORD}',
        usernameAttribute: 'mail',
        subtreeSearch: false,
        timeout: 5000,
        attributes: ['cn', 'employeeNumber'],
      },
    ],
    [
      { subtreeSearch: 'TRUE', ...BIND },
      { subtreeSearch: true, servers: [{ url: 'ldaps://a.example' }, { url: 'ldaps://b.example' }] },
    ],
    [
      { authenticator: 'directAuthenticator', dnFormat: 'cn=%s,ou=people,dc=example' },
      { baseDn: 'ou=people,dc=example', userFilter: '(cn={user})' },
    ],
    [
      { authenticator: 'adAuthenticator', ...BIND },
      { activeDirectory: true, usernameAttribute: 'sAMAccountName' },
    ],
    [{ ldapURL: 'ldap://127.0.0.1', useStartTLS: 'false' }, { servers: [{ startTls: false }] }],
  ])('carries over %j', async (settings, expected) => {
    const { config, report } = await withLdap(settings);
    expect(config.ldap).toMatchObject(expected);
    expect(report.toString()).not.toContain('p@ss');
  });

  it.each([
    [{ ldapURL: 'ldap://a.example', useStartTLS: 'false' }, 'StartTLS is turned on'],
    [{ trustCertificates: '%{idp.home}/credentials/ldap.crt' }, 'There is no file credentials/ldap.crt'],
    [{ authenticator: 'aggregateAuthenticator' }, 'The LDAP settings are left out'],
    [{ userFilter: '(uid={user}' }, 'The LDAP settings are left out'],
  ])('reports %j', async (settings, words) => {
    expect((await withLdap(settings)).open).toContainEqual(expect.stringContaining(words));
  });
});

it('releases no claim that the attribute filter kept from a client', async () => {
  const policy = (requirement, ...rules) =>
    `<AttributeFilterPolicy id="p"><PolicyRequirementRule ${requirement}/>${rules.map((rule) => `<AttributeRule ${rule}/>`).join('')}</AttributeFilterPolicy>\n`;
  const permit = (id) => `attributeID="${id}" permitAny="true"`;
  const { config, open } = await imported({
    'metadata/clients.json': [
      client('app', { scope: 'openid profile email' }),
      client('other', { scope: 'openid profile' }),
    ],
    'conf/attribute-filter.xml': `<AttributeFilterPolicyGroup xmlns="urn:mace:shibboleth:2.0:afp" ${XSI}>${[
      policy('xsi:type="oidc:OIDCScope" value="profile"', permit('sn'), permit('uid')),
      policy(
        'xsi:type="Requester" value="app"',
        permit('mail'),
        permit('givenName'),
        'attributeID="uid" denyAny="true"',
      ),
      policy('xsi:type="Script"', permit('displayName')),
    ].join('')}</AttributeFilterPolicyGroup>`,
  });
  expect(config.claims.byScope).toEqual({
    profile: ['family_name'],
    email: ['email'],
    address: [],
    phone: [],
  });
  expect(open).toContainEqual(
    expect.stringContaining('attribute-filter.xml:3: The filter policy p is not run'),
  );
});
