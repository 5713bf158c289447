import pg from 'pg';
import { BackgroundLoop, type Progress } from '#libs/platform';
import { CONNECT_TIMEOUT_MS } from '../database-url.js';

/** "grnt" in ASCII. */
const IN_USE = 0x67726e74;

/** Shows that this process uses a server, by a shared lock that ends with the process however it dies. */
export class Presence {
  private client: pg.Client | undefined;

  /** A crash and recovery of the server drops the lock too, so it is taken again. */
  private readonly keeper = new BackgroundLoop({
    name: 'embedded Postgres',
    step: () => this.hold(),
    paceMs: 0,
    idleMs: 60_000,
  });

  private constructor(readonly url: string) {}

  static async enter(url: string): Promise<Presence> {
    const presence = new Presence(url);
    await presence.hold();
    presence.keeper.start();
    return presence;
  }

  async leave(): Promise<void> {
    await this.keeper.stop();
    await this.client?.end();
  }

  private async hold(): Promise<Progress> {
    if (this.client) return 'idle';
    const client = await connect(this.url);
    await client.query('SELECT pg_advisory_lock_shared($1)', [IN_USE]);
    this.client = client.once('end', () => {
      this.client = undefined;
      this.keeper.wake();
    });
    return 'idle';
  }
}

export async function isInUse(url: string): Promise<boolean> {
  const client = await connect(url);
  try {
    const { rows } = await client.query<{ free: boolean }>('SELECT pg_try_advisory_lock($1) AS free', [
      IN_USE,
    ]);
    return !rows[0]?.free;
  } finally {
    await client.end();
  }
}

async function connect(connectionString: string): Promise<pg.Client> {
  const client = new pg.Client({ connectionString, connectionTimeoutMillis: CONNECT_TIMEOUT_MS });
  // A lost connection also ends, which is what matters here.
  client.on('error', () => undefined);
  await client.connect();
  return client;
}
