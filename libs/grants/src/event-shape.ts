/** Encrypted under the key of the event's `person`, or under the deployment's in a grant that has none. */
export type Ciphertext = string;

/** The configuration under which a request was decided. */
export interface DecidedBy {
  /** The digest that a `config.loaded` event names. */
  readonly config: string;
  /** The relying party within it. */
  readonly party: string;
  /** The options whose values came from hooks. */
  readonly hooks?: Readonly<Record<string, unknown>>;
}

interface Provenance {
  decidedBy?: DecidedBy;
  /** The `writerhash` of the event that a failover lost, if `grantlog recover` wrote this one in its place. */
  recoveredFrom?: string;
}

export interface EventOf<Type extends string, Data> {
  readonly type: Type;
  readonly data: Readonly<Data & Provenance>;
  /** The event that led to this one. When absent, that is the first event of the same append. */
  readonly causationId?: string;
}

/** In each event of a grant, so that one line of an export makes sense by itself. */
export interface Parties {
  client: string;
  /** A random reference, never a name. Absent when a client acts for itself. */
  person?: string;
}

/** The address and user agent of the request. */
export interface Origin {
  origin: Ciphertext | undefined;
}
