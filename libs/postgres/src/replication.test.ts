import { expect, it } from 'vitest';
import { lacksStandby } from './replication.js';

it.each([
  ['*', [], true],
  ['*', ['walreceiver'], false],
  ['a, B', ['b'], false],
  ['a, b', ['backup'], true],
  ['2 (a, b, c)', ['a', 'backup'], true],
  ['FIRST 2 (a, b, c)', ['a', 'c'], false],
  ['any 1(*)', ['x'], false],
  ['ANY 1 ("db-1","a ""b"", (c)")', ['a "b", (c)'], false],
  ['first1', ['first1'], false],
])(
  'under synchronous_standby_names = %s, with %j connected, a standby is lacking: %s',
  (setting, connected, lacks) => {
    expect(lacksStandby(setting, connected)).toBe(lacks);
  },
);
