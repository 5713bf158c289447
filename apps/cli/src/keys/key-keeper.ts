import { BackgroundLoop, type Progress } from '#libs/platform';
import type { Config } from '#libs/policy';
import { KEY_POLL_MS, rotateKeys, type KeyStore } from './rotation.js';

/** Follows the table of keys, and rotates them when that is due. Every process runs one, and one of them wins. */
export class KeyKeeper extends BackgroundLoop {
  constructor(store: KeyStore, schedule: () => Config['keys']) {
    super({ name: 'keys', step: () => keep(store, schedule()), paceMs: 0, idleMs: KEY_POLL_MS });
  }
}

async function keep(store: KeyStore, { rotateEvery, publishAhead }: Config['keys']): Promise<Progress> {
  const { pairs } = store.keyring;
  await pairs.refresh();
  if (pairs.rotatedAt + rotateEvery - publishAhead <= pairs.readAt && !store.clock.isSkewed)
    await rotateKeys(store, 'schedule', publishAhead);
  return 'idle';
}
