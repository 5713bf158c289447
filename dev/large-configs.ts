import { stringify } from 'yaml';

export const CONFIG_LIMIT_BYTES = 16 * 1024 * 1024;

/** The manifests' young generation, and the old one that Node gives itself in their 512 MiB. */
export const POD_NODE_OPTIONS = '--max-old-space-size=256 --max-semi-space-size=16';

const HASH =
  '$argon2id$v=19$m=19456,t=2,p=1$c2FsdHNhbHRzYWx0c2FsdA$aGFzaGhhc2hoYXNoaGFzaGhhc2hoYXNoaGFzaGhhc2g';

/** For a list whose items the size of the file decides. */
const MANY = 'MANY';

interface Shape {
  /** With `MANY` and a digit for each long list. */
  readonly frame: object;
  readonly isValid: boolean;
  readonly items: readonly ((id: string) => unknown)[];
}

const client = (id: string): object => ({
  client_id: `client-${id}`,
  client_secret: `the secret of the client ${id}`,
  redirect_uris: [`https://${id}.example.org/callback`],
  grant_types: ['authorization_code', 'refresh_token'],
  scope: 'openid profile email',
});
const user = (id: string): object => ({
  username: `user-${id}`,
  passwordHash: HASH,
  attributes: { name: `User ${id}`, email: `${id}@example.org`, groups: ['staff', 'library'] },
});
const bareClient = (id: string): object => ({ client_id: id, client_secret: 's' });
const party = (id: string): object => ({
  clients: id,
  profiles: { 'OIDC.SSO': { accessTokenLifetime: `PT${parseInt(id.slice(1), 36) + 1}S` } },
});

/** The ways in which a config can be large. */
export const SHAPES = {
  'clients and users': { isValid: true, frame: { clients: 'MANY0', users: 'MANY1' }, items: [client, user] },
  'bare clients': { isValid: true, frame: { clients: 'MANY0' }, items: [bareClient] },
  'bare users': {
    isValid: true,
    frame: { users: 'MANY0' },
    items: [(id) => ({ username: id, password: 'p' })],
  },
  'a relying party for each client': {
    isValid: true,
    frame: { clients: 'MANY0', relyingParties: 'MANY1' },
    items: [bareClient, party],
  },
  'one list of audiences': {
    isValid: true,
    frame: { clients: [{ ...bareClient('c'), audience: 'MANY0' }] },
    items: [() => 'a'],
  },
  'one attribute of small lists': {
    isValid: false,
    frame: { users: [{ username: 'u', password: 'p', attributes: { a: 'MANY0' } }] },
    items: [() => [1]],
  },
  'bad clients': { isValid: false, frame: { clients: 'MANY0' }, items: [() => ({ id: 1 })] },
  'one list of bad audiences': {
    isValid: false,
    frame: { clients: [{ ...bareClient('c'), audience: 'MANY0' }] },
    items: [() => 1],
  },
} satisfies Record<string, Shape>;

export type ShapeName = keyof typeof SHAPES;

/** A config of nearly that many bytes, written as tightly as its format allows. `variant` changes its digest. */
export function largeConfig(
  name: ShapeName,
  format: 'yaml' | 'json',
  bytes = CONFIG_LIMIT_BYTES,
  variant = 1,
): string {
  const { frame, items }: Shape = SHAPES[name];
  const settings = { issuer: 'http://127.0.0.1', defaults: { idTokenLifetime: `PT${variant}M` }, ...frame };
  const text = format === 'json' ? JSON.stringify(settings) : stringify(settings);
  const isBlock = format === 'yaml' && Object.values(frame).includes('MANY0');
  const write = (item: unknown): string => {
    const json = JSON.stringify(item);
    const tight =
      format === 'json'
        ? json
        : json.replace(/"([\w.-]+)"(:?)/g, (_, word: string, colon) => word + (colon ? ': ' : ''));
    return isBlock ? `\n- ${tight}` : tight;
  };

  const lists = items.map((): string[] => []);
  for (let [count, left] = [0, bytes - text.length - 1024]; left > 0; count++) {
    for (const [index, item] of items.entries()) {
      const written = write(item(`_${count.toString(36)}`));
      lists[index]?.push(written);
      left -= written.length + (isBlock ? 0 : 1);
    }
  }
  return text.replace(new RegExp(`"?${MANY}(\\d)"?`, 'g'), (_, index: string) => {
    const list = lists[Number(index)] ?? [];
    return isBlock ? list.join('') : `[${list.join(',')}]`;
  });
}
