import { beforeAll, expect, it } from 'vitest';
import { waitUntil } from '#libs/platform';
import { CONSENT, resultOf, SIGN_IN, walk } from '../login/walk.js';
import { outcomeOf } from '../support/client.js';
import { INACTIVE, REFUSED } from './upgrade.js';

/** Declares the tests in which one replica honours what a replica of another release has just written. */
export function sideBySide(upgrade, replicas) {
  const { deployment } = upgrade;
  let writer, reader, writes, reads;
  beforeAll(() => {
    [writer, reader] = replicas();
    writes = deployment.client().at(writer);
    reads = writes.at(reader);
  });

  it('redeems a code', async () => {
    expect(outcomeOf(await reads.redeem((await writes.authorize()).code))).toBe('ok');
  });

  it('detects the reuse of a code, and ends its tokens', async () => {
    const tokens = await writes.grant();
    expect(outcomeOf(await reads.redeem(tokens.code))).toBe(REFUSED);
    expect(await writes.introspect(tokens.access_token)).toEqual(INACTIVE);
    expect(await deployment.eventually(tokens.code, 'token.revoked', 3)).toHaveLength(3);
  });

  it('detects the reuse of a refresh token, and ends its successor', async () => {
    const { refresh_token } = await writes.grant();
    const { body: successor } = await writes.refresh(refresh_token);
    expect(await reads.introspect(successor.access_token)).toMatchObject({ active: true });
    expect(outcomeOf(await reads.refresh(refresh_token))).toBe(REFUSED);
    expect(await writes.introspect(successor.access_token)).toEqual(INACTIVE);
  });

  it('honours an exchanged token until its parent is revoked', async () => {
    const { access_token } = await writes.grant();
    const exchanged = await deployment.client('api').at(writer).exchanged(access_token);
    const api = deployment.client('other').at(reader);
    expect(await api.introspect(exchanged)).toMatchObject({ active: true });
    await writes.revoke(access_token);
    expect(await api.introspect(exchanged)).toEqual(INACTIVE);
  });

  it('accepts a login form', async () => {
    const client = deployment.client().at(writer);
    const { page } = await walk(client);
    const answer = await client.browser.submit({ ...page, url: reader.url }, upgrade.people.next());
    expect(resultOf(answer)).toBe('code');
  });

  it('honours a login until its logout', async () => {
    const { client, tokens, sid, logOut } = await upgrade.logIn(writer);
    const cookies = new Map(client.browser.cookies);
    expect((await walk(client.at(reader))).trail).toEqual(['code']);
    await logOut(writer);
    expect(await client.at(reader).introspect(tokens.access_token)).toEqual(INACTIVE);
    client.browser.cookies = cookies;
    expect((await walk(client.at(reader))).trail).toEqual([SIGN_IN]);
    await waitUntil('the logout token', () => upgrade.notified.has(sid));
  });

  it('logs out of a login', async () => {
    const { client, tokens, logOut } = await upgrade.logIn(writer);
    await logOut(reader);
    expect(await client.introspect(tokens.access_token)).toEqual(INACTIVE);
  });

  it('honours a consent until its withdrawal', async () => {
    const { client, tokens, withdraw } = await upgrade.consent(writer);
    expect((await walk(client.at(reader))).trail).toEqual(['code']);
    await withdraw(writer);
    expect(outcomeOf(await client.at(reader).refresh(tokens.refresh_token))).toBe(REFUSED);
    expect((await walk(client.at(reader))).trail).toEqual([CONSENT]);
  });
}
