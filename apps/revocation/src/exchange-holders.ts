import { Injectable } from '@nestjs/common';
import { Database, unhurried } from '#libs/postgres';

/** Its row in `leases`, of which only the position is used. */
const CURSOR = 'index:exchange-holders';

/** How many positions one statement indexes. */
const STRETCH = 50_000;

/** The data of `token.exchanged` ends with its client and person, and no text inside a JSON string has a bare quote. */
const HOLDER = `(substring(body FROM '"client":("(?:[^"\\\\]|\\\\.)*")(?:,"person":"[^"]*")?}}$')::json #>> '{}')`;

const INSERT = (rows: string): string => `
  INSERT INTO exchange_holders (client, stream)
  SELECT DISTINCT client, stream FROM (${rows}) AS held (client, stream)
  WHERE client IS NOT NULL AND EXISTS (SELECT FROM heads WHERE heads.stream = held.stream)
  ORDER BY client, stream ON CONFLICT DO NOTHING`;

const CREATE = { text: `INSERT INTO leases (name) VALUES ('${CURSOR}') ON CONFLICT DO NOTHING` };

/**
 * One statement, so the rows and the cursor survive a failover together, and an event that is being sealed shows in one of the
 * two tables. The events that an archive carried over are read only while the cursor is behind that archive.
 */
const INDEX = unhurried(`
  WITH cursor AS (
    SELECT position, greatest(position, (SELECT max(last_position) FROM archives)) AS after FROM leases WHERE name = '${CURSOR}'
  ), stretch AS (
    SELECT position, after, least(after + ${STRETCH}, last) AS through, after + ${STRETCH} >= last AS "isLast"
    FROM cursor, LATERAL (SELECT greatest(max(position), after) AS last FROM events) AS log
  ), added AS (${INSERT(`
    SELECT ${HOLDER}, stream FROM events
    WHERE position > (SELECT after FROM stretch) AND position <= (SELECT through FROM stretch) AND type = 'token.exchanged'
    UNION ALL
    SELECT ${HOLDER}, stream FROM carried_events WHERE (SELECT position < after FROM stretch) AND type = 'token.exchanged'
    UNION ALL
    SELECT ${HOLDER}, substring(body FROM '"subject":"([^"]*)"') FROM outbox
    WHERE (SELECT "isLast" FROM stretch) AND id > 0 AND strpos(body, '"type":"grantlog.token.exchanged"') > 0`)}
  ), moved AS (
    UPDATE leases SET position = through FROM stretch WHERE name = '${CURSOR}' AND leases.position < through
  )
  SELECT "isLast" FROM stretch`);

const PAGE = {
  text: 'SELECT stream FROM exchange_holders WHERE client = $1 AND stream > $2 ORDER BY stream LIMIT $3',
};
const COUNT = unhurried('SELECT count(*) FROM exchange_holders WHERE client = $1');
const FORGET = {
  name: 'exchange-holders-forget',
  text: `
    DELETE FROM exchange_holders
    WHERE stream = ANY($1) AND (SELECT true FROM heads WHERE heads.stream = exchange_holders.stream) IS NULL`,
};

/**
 * The grants in which a client has got tokens by exchange. It is built from the log and not by the exchange itself, so it
 * also has what release 0.1.0 wrote. It only says where to look: what to revoke is read from each grant.
 */
@Injectable()
export class ExchangeHolders {
  constructor(private readonly database: Database) {}

  /** Indexes a stretch of the log. Resolves with whether it now has every exchange that is committed. */
  async indexNext(): Promise<boolean> {
    await this.database.query(CREATE);
    const [stretch] = await this.database.query<{ isLast: boolean }>(INDEX);
    return stretch?.isLast ?? false;
  }

  async count(client: string): Promise<number> {
    return (await this.database.query<{ count: number }>(COUNT, [client]))[0]?.count ?? 0;
  }

  /** It brings the index up to date first. An empty page stands for a stretch of that work. */
  async *pages(client: string, size: number): AsyncGenerator<string[]> {
    while (!(await this.indexNext())) yield [];
    for (let after: string | undefined = ''; after !== undefined;) {
      const rows: { stream: string }[] = await this.database.query(PAGE, [client, after, size]);
      yield rows.map(({ stream }) => stream);
      after = rows[size - 1]?.stream;
    }
  }

  /** Drops those of the streams whose state has been swept. */
  async forget(streams: readonly string[]): Promise<void> {
    await this.database.query(FORGET, [streams]);
  }
}
