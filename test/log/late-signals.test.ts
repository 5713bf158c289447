import { beforeEach, expect, it } from 'vitest';
import { dropState, namedStreamId } from '#libs/event-log';
import { RECEIVER } from '#libs/grants';
import { People } from '#libs/keys';
import { Clock } from '#libs/postgres';
import { Errands } from '../../apps/revocation/src/errands/errands.js';
import { Runner } from '../../apps/revocation/src/errands/runner.js';
import { Endings } from '../../apps/revocation/src/signals/endings.js';
import { Receivers } from '../../apps/revocation/src/signals/receivers.js';
import { Signals } from '../../apps/revocation/src/signals/signals.js';
import { Transmitter } from '../../apps/revocation/src/signals/transmitter.js';
import { redeem } from '../../libs/grants/src/grant/scenario.fixture.js';
import { DAY } from '../support/clock.js';
import { leader } from '../support/sealed-history.js';
import { useStore } from '../support/store.js';

const store = useStore();
let transmitter, events;

beforeEach(async () => {
  const { database, keyring, log, history } = store;
  const configured = { type: 'receiver.configured', data: { client: 'app', streamId: 'the stream' } };
  await log.start(RECEIVER, {
    stream: namedStreamId(RECEIVER, 'app'),
    events: [configured],
    now: Date.now() - 9 * DAY,
  });
  const stream = await store.open();
  const lastWeek = log.datedBy({ now: () => Date.now() - 8 * DAY });
  for (const step of [redeem(), redeem()]) await store.apply(stream, step, lastWeek);
  events = await history.ofStream(stream);

  const [people, errands] = [new People(database, keyring), new Errands(database)];
  const inForce = {
    current: { clients: { receivers: new Set(['app']) }, limits: { signalsPerReceiver: 10 } },
  };
  transmitter = new Transmitter(
    inForce,
    new Endings(log, people),
    new Receivers(log, database, keyring),
    new Signals(log, people),
    errands,
    new Runner(errands, inForce),
    history,
    await Clock.open(database),
  );
});

it('queues the signal of a revocation from a week ago, with a whole day to be delivered', async () => {
  await transmitter.transmit(events);
  const [{ stream }] = await store.sql('SELECT stream FROM errands');
  const [queued] = await store.history.ofStream(stream);
  expect(Date.parse(queued.data.expiresAt) - queued.time).toBeCloseTo(DAY, -5);
});

it('does not queue it again once it has been delivered and swept', async () => {
  await transmitter.transmit(events);
  const [{ stream }] = await store.sql('DELETE FROM errands RETURNING stream');
  await (
    await leader(store)
  )();
  await dropState(store.database, [{ stream, version: 1 }]);

  await transmitter.transmit(events);
  expect(await store.sql('SELECT FROM errands UNION ALL SELECT FROM outbox')).toEqual([]);
});
