import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { freePort, SetupError } from '#libs/platform';
import { inspectDatabase } from '#libs/postgres';
import { databaseUrl, Postgres } from '../faults/postgres.js';
import { needing } from '../support/needs.js';

needing({ pg_createcluster: 'postgresql' })('inspecting a database', () => {
  const postgres = new Postgres();
  beforeAll(() => postgres.create());
  afterAll(() => postgres.destroy());

  it('finds nothing wrong with the defaults, and takes no transaction id', async () => {
    const nextId = () => postgres.sql('SELECT pg_snapshot_xmax(pg_current_snapshot())::text');
    const before = await nextId();
    expect(await inspectDatabase(postgres.url)).toEqual([]);
    expect(await nextId()).toEqual(before);
  });

  it.each([
    ['default_transaction_read_only', 'on'],
    ['fsync', 'off'],
    ['full_page_writes', 'off'],
    ['autovacuum', 'off'],
    ['synchronous_standby_names', 'absent'],
    ['statement_timeout', '30s'],
    ['idle_in_transaction_session_timeout', '10s'],
    ['idle_session_timeout', '30s'],
  ])('names %s = %s', async (name, value) => {
    const [{ usual }] = await postgres.sql('SELECT current_setting($1) AS usual', [name]);
    onTestFinished(() => postgres.set(name, usual));
    await postgres.set(name, value);
    expect(await inspectDatabase(postgres.url)).toEqual([expect.stringContaining(name)]);
  });

  it('names a limit on connections that is too low', async () => {
    await postgres.sql(`CREATE ROLE few LOGIN PASSWORD 'few' CONNECTION LIMIT 5`);
    expect(await inspectDatabase(`postgres://few:few@127.0.0.1:${postgres.port}/postgres`)).toEqual([
      expect.stringContaining('CONNECTION LIMIT allows 5 connections'),
    ]);
  });

  it('names a standby', async () => {
    const standby = await postgres.newStandby();
    expect(await inspectDatabase(standby.url)).toEqual([expect.stringContaining('is a standby')]);
  });

  it('fails with one line that gives the cause for each host', async () => {
    const [first, second] = [await freePort(), await freePort()];
    const url = databaseUrl(first).replace(`:${first}/`, `:${first},127.0.0.1:${second}/`);
    const failure = inspectDatabase(url);
    await expect(failure).rejects.toThrow(SetupError);
    await expect(failure).rejects.toThrow(
      new RegExp(`^Cannot reach .*:${first}: connect ECONNREFUSED.*; .*:${second}: connect ECONNREFUSED.*$`),
    );
  });
});
