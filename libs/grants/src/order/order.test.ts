import { expect, it } from 'vitest';
import { endByOrder, revokeByOrder } from './order.js';
import { cascade, given, HOUR, issue, MINUTE, redeem, START } from '../grant/scenario.fixture.js';

const order = (target, before = MINUTE) => ({ target, before: START + before, cause: 'order-1:1' });
const MOMENT = { now: START + 3 * MINUTE, tolerance: MINUTE };
const obey = (...terms) => ({
  now: MOMENT.now,
  decide: ({ head }) => revokeByOrder(order(...terms), head, MOMENT),
});

it.each([{ client: 'app' }, { person: 'person-1' }, { grant: 'grant-1' }])(
  'ends a grant of %j once, and names the order',
  (target) => {
    const scenario = given(issue(), redeem()).when(obey(target)).then('grant.revoked');
    expect(scenario.latest[0]).toMatchObject({ causationId: 'order-1:1', data: { reason: 'operator' } });
    scenario
      .when(obey(target))
      .then()
      .when(cascade())
      .then('token.revoked', 'token.revoked', 'token.revoked');
  },
);

it('spares others’ grants and a client’s later ones, but not a later one from the person’s old login', () => {
  const later = () => given(issue({ at: 2 * MINUTE }));
  for (const target of [{ client: 'other' }, { person: 'person-2' }, { client: 'app' }])
    later().when(obey(target)).then();
  later()
    .when(obey({ person: 'person-1' }, 0))
    .then();
  later()
    .when(obey({ person: 'person-1' }))
    .then('grant.revoked');
});

it('does not spare a grant that a wrong clock has dated in the future', () => {
  given(issue({ at: 5 * MINUTE }))
    .when(obey({ client: 'app' }))
    .then('grant.revoked');
});

it('ends only the person’s logins that have not ended and came before it', () => {
  const login = { person: 'person-1', authenticatedAt: START, expiresAt: START + HOUR };
  const ends = (changes, target = { person: 'person-1' }) =>
    endByOrder(order(target), { ...login, ...changes }, MOMENT).length;
  expect([
    ends({}),
    ends({}, { client: 'app' }),
    ends({ ending: {} }),
    ends({ expiresAt: START }),
    ends({ authenticatedAt: START + MINUTE }),
  ]).toEqual([1, 0, 0, 1, 0]);
});
