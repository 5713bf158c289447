import { newStreamId } from '#libs/event-log';
import { fold, GRANT, record } from '#libs/grants';
import { appendAll } from '../../libs/event-log/src/append.js';
import { encodeEvent } from '../../libs/event-log/src/cloud-event.js';
import { StateCodec } from '../../libs/event-log/src/state-codec.js';
import { issue, redeem, refresh, START } from '../../libs/grants/src/grant/scenario.fixture.js';

const PERSON = '00000000-0000-4000-8000-000000000002';

const BYTES_PER_APPEND = 2 ** 20;

/**
 * Writes a grant of any length quickly. The domain decides each step, a millisecond after the one before, and many
 * steps share an append. `change` may alter each event's data.
 */
export class GrantWriter {
  id = newStreamId(GRANT);
  /** The time of the last step. */
  now = Date.now() - 60_000;
  version = 0;
  refreshes = 0;
  private head;
  private readonly tokens = new Map();
  private pending = { events: [], entries: new Map(), bytes: 0 };

  constructor(
    private readonly store,
    private readonly change = (data) => data,
  ) {}

  /** Its tokens are `access-1`, `refresh-1` and `id-1`. */
  async open() {
    await this.take(issue);
    await this.take(redeem);
    return this;
  }

  /** The first gives `access-2`, `refresh-2` and `id-2`. */
  async refresh(times) {
    for (let left = times; left > 0; left--) {
      const serial = ++this.refreshes;
      await this.take((options) => refresh(`refresh-${serial}`, { ...options, as: serial + 1 }));
    }
    return this;
  }

  /** `keys` are the tokens that the step needs besides the one that it presents. */
  async take(makeStep, keys = []) {
    const { id: stream, version, head, tokens, pending } = this;
    const step = makeStep({ at: ++this.now - START });
    const needed = [step.presented, ...(tokens.get(step.presented)?.above ?? []), ...keys];
    const entries = new Map(needed.filter((key) => tokens.has(key)).map((key) => [key, tokens.get(key)]));
    const before = head && { version, head, entries };
    const decided = step
      .decide(before)
      .map((event) => ({ ...event, data: this.change({ ...event.data, person: PERSON }, event.type) }));
    const events = record(decided, { stream, version, time: this.now });
    const after = fold(GRANT, before, events);
    [this.version, this.head] = [after.version, after.head];
    for (const [key, token] of after.entries)
      for (const map of [tokens, pending.entries]) map.set(key, token);
    for (const body of events.map((event) => encodeEvent(event, 'https://id.example'))) {
      pending.events.push({ body, writerHash: this.store.keyring.events.of(body) });
      pending.bytes += body.length;
    }
    if (pending.bytes > BYTES_PER_APPEND) await this.commit();
  }

  async commit() {
    const { id: stream, version, head, store } = this;
    const { events, entries } = this.pending;
    if (events.length === 0) return this;
    this.pending = { events: [], entries: new Map(), bytes: 0 };
    const state = new StateCodec(store.keyring.state).encodeAll(stream, { version, head, entries });
    await appendAll(store.database, [{ stream, expectedVersion: version - events.length, events, ...state }]);
    return this;
  }
}
