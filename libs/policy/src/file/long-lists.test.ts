import { expect, it } from 'vitest';
import { registrationSchema } from '../clients/registration.js';
import { inSlices } from '../slices.js';
import { userSchema } from '../user.js';
import { parseInParts } from './long-lists.js';

const many = (item) => Array.from({ length: 3000 }, (_, index) => item(index));
const client = (fields) => [registrationSchema, { client_id: 'a', ...fields }];
const user = (attributes) => [userSchema, { username: 'a', password: 'b', attributes }];
const inParts = (schema, value, limit = Infinity) => inSlices(parseInParts(schema, value, limit));

it.each([
  ['a list', ...client({ audience: many((index) => (index === 2500 ? ' padded ' : `a${index}`)) })],
  ['a text that is split', ...client({ scope: many((index) => `s${index}`).join(' ') })],
  ['a list in a union', ...client({ tags: many((index) => `t${index}`) })],
  ['many short lists', ...client({ tags: Object.fromEntries(many((index) => [`t${index}`, ['a', index]])) })],
  ['a mapping', ...user(Object.fromEntries(many((index) => [`k${index}`, { nested: [index] }])))],
])('gives what zod gives at once for %s', async (_, schema, value) => {
  expect(JSON.stringify((await inParts(schema, value)).data)).toBe(JSON.stringify(schema.parse(value)));
});

it.each([
  ['a list', ...client({ audience: many((index) => (index % 1000 === 999 ? index : 'a')), scope: 1 })],
  ['a mapping', ...user(Object.fromEntries(many((index) => [`k${index}`, [index === 2999 ? NaN : 1]])))],
])('finds the problems that zod finds at once in %s', async (_, schema, value) => {
  const expected = schema.safeParse(value).error.issues.map(({ path, message }) => ({ path, message }));
  expect((await inParts(schema, value)).found).toMatchObject(expected);
});

it('counts the problems that it does not keep', async () => {
  const { found, more } = await inParts(...client({ audience: many(() => 1) }), 20);
  expect(found).toHaveLength(20);
  expect(more).toBe(2980);
});
