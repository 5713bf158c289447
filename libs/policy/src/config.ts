import { createHash } from 'node:crypto';
import { accountClient, CONSOLE_CLIENT, ACCOUNT_CLIENT } from './clients/built-in.js';
import { unregisteredClient, type Client } from './clients/client.js';
import { CLIENT_ID } from './clients/registration.js';
import { ClientRegistry } from './clients/registry.js';
import { recordOf } from './config-record.js';
import type { ConfigFile } from './file/file-schema.js';
import type { HookCaller, HookModule } from './hooks/hook-module.js';
import { verdict } from './hooks/results.js';
import type { Issuer } from './issuer.js';
import type { Logo } from './login/logo.js';
import { Parties } from './parties/parties.js';
import type { RelyingParty } from './parties/relying-party.js';
import { contextOf, RequestPolicy, type Occasion } from './request-policy.js';
import { Reviewers } from './reviewers.js';
import type { SecurityConfiguration } from './security/security-configuration.js';
import type { TlsFiles } from './security/tls-files.js';
import { SHIBBOLETH_PATHS } from './shibboleth-paths.js';
import type { Work } from './slices.js';
import { sourceAttributesOf } from './subjects.js';
import { Users } from './users.js';

/** What the file names and does not hold. */
export interface Companions {
  readonly hooks: HookModule;
  readonly security: ReadonlyMap<string, SecurityConfiguration>;
  readonly kafkaTls: TlsFiles | false;
  /** With the whole path of its token file, which is read whenever a token is needed. */
  readonly kafkaSasl: ConfigFile['kafka']['sasl'];
  readonly ldapTls: TlsFiles | undefined;
  readonly logo: Logo | undefined;
}

/** A config file, with each client's policy worked out. */
export class Config {
  readonly issuer: Issuer;
  /** Further paths from the root of the issuer's host, each with the route that it stands for. */
  readonly aliases: ReadonlyMap<string, string>;
  /** The registered ones. */
  readonly clients: ClientRegistry;
  readonly users: Users;
  /** With the content of its TLS files in place of their names. */
  readonly ldap: ConfigFile['ldap'];
  readonly upstreams: ConfigFile['upstreams'];
  readonly subjects: ConfigFile['subjects'];
  readonly accountClient: Client;
  readonly reviewers: Reviewers;
  readonly claims: ConfigFile['claims'];
  readonly login: ConfigFile['login'];
  readonly pages: ConfigFile['pages'];
  readonly logo: Logo | undefined;
  readonly limits: ConfigFile['limits'];
  readonly keys: ConfigFile['keys'];
  readonly trustedProxies: readonly string[];
  /** With the content of its TLS files in place of their names. */
  readonly kafka: ConfigFile['kafka'];
  readonly hooks: HookModule;
  readonly security: Companions['security'];

  readonly parties: Parties;
  readonly unverifiedParty: RelyingParty | undefined;
  readonly warnings: string[] = [];
  private recordDigest = '';

  static *of(file: ConfigFile, companions: Companions): Work<Config> {
    const parties = yield* Parties.of(file);
    const clients = yield* ClientRegistry.of(file.clients, parties);
    const users = yield* Users.of(file.users);
    const config = new Config(file, companions, { parties, clients, users });
    const hash = createHash('sha256');
    for (const part of config.recordParts()) {
      hash.update(part);
      yield;
    }
    config.recordDigest = hash.digest('base64url');
    return config;
  }

  private constructor(
    file: ConfigFile,
    { hooks, security, kafkaTls, kafkaSasl, ldapTls, logo }: Companions,
    { parties, clients, users }: Pick<Config, 'parties' | 'clients' | 'users'>,
  ) {
    this.issuer = file.issuer;
    this.users = users;
    this.aliases = file.shibbolethPaths ? SHIBBOLETH_PATHS : new Map();
    this.subjects = file.subjects;
    this.ldap = file.ldap && {
      ...file.ldap,
      tls: ldapTls,
      attributes: [...file.ldap.attributes, ...sourceAttributesOf(file.subjects)],
    };
    this.upstreams = file.upstreams;
    this.accountClient = accountClient(file.defaults);
    this.reviewers = new Reviewers(file.audit, file.issuer, file.defaults);
    this.claims = file.claims;
    this.login = file.login;
    this.pages = file.pages;
    this.logo = logo;
    this.limits = file.limits;
    this.keys = file.keys;
    this.trustedProxies = file.trustedProxies;
    this.kafka = { ...file.kafka, tls: kafkaTls, sasl: kafkaSasl };
    this.hooks = hooks;
    this.security = security;
    this.clients = clients;
    this.parties = parties;
    this.unverifiedParty = parties.unverified;
  }

  /** The SHA-256 of the record, by which events name this configuration. */
  get digest(): string {
    return this.recordDigest;
  }

  /** The policy as JSON for reviewers, with no secret and no user. Whole, it may be twenty times the file's size. */
  recordParts(): Iterable<string> {
    return recordOf(this);
  }

  /** Each URL at which a route answers. */
  urlsOf(route: string): string[] {
    const paths = [...this.aliases].flatMap(([path, target]) => (target === route ? path : []));
    return [this.issuer.url(route), ...paths.map((path) => this.issuer.origin + path)];
  }

  /** An id with no registration is a client only if there is an unverified relying party. */
  findClient(id: string): Client | undefined {
    if (id === CONSOLE_CLIENT) return this.reviewers.console;
    if (id === ACCOUNT_CLIENT) return undefined;
    const { clients, unverifiedParty: party } = this;
    return clients.get(id) ?? (party && CLIENT_ID.test(id) ? unregisteredClient(id, { party }) : undefined);
  }

  /** From the first relying party that applies to the request. Undefined if that has the endpoint's profile off. */
  async policyFor(occasion: Occasion, hooks: HookCaller = this.hooks): Promise<RequestPolicy | undefined> {
    for (const { party, condition } of occasion.client.candidates) {
      if (condition && !(await hooks.call(condition, [contextOf(occasion)], verdict))) continue;
      const profile = party.profiles[occasion.endpoint];
      return (
        profile && new RequestPolicy(profile, occasion, hooks, { config: this.digest, party: party.name })
      );
    }
    return undefined;
  }
}
