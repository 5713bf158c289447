import { Module } from '@nestjs/common';
import { DependentGrants, ShortLived } from '#libs/oauth';
import { Cascade } from './cascade.js';
import { Errands } from './errands/errands.js';
import { Runner } from './errands/runner.js';
import { ExchangeHolders } from './exchange-holders.js';
import { Falls } from './falls.js';
import { BackChannelLogout } from './logout/back-channel-logout.js';
import { Stragglers } from './logout/stragglers.js';
import { OrderKeeper } from './order-keeper.js';
import { Orders } from './orders.js';
import { ReactionsConsumer } from './reactions.consumer.js';
import { Pusher } from './signals/pusher.js';
import { Receivers } from './signals/receivers.js';
import { Signals } from './signals/signals.js';
import { Endings } from './signals/endings.js';
import { Transmitter } from './signals/transmitter.js';
import { KeysByConfig } from './keys-by-config.js';
import { Sweeper } from './sweeper.js';

/** The revocation app's work outside requests. It lasts from one config to the next. */
@Module({
  controllers: [ReactionsConsumer],
  providers: [
    Cascade,
    Falls,
    ExchangeHolders,
    Sweeper,
    ShortLived,
    Orders,
    OrderKeeper,
    Errands,
    Runner,
    BackChannelLogout,
    Stragglers,
    DependentGrants,
    KeysByConfig,
    Transmitter,
    Endings,
    Receivers,
    Signals,
    Pusher,
  ],
})
export class ReactionsModule {}
