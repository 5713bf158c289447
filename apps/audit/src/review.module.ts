import { Module } from '@nestjs/common';
import { OAuthModule } from '#libs/oauth';
import { ApiController } from './api/api.controller.js';
import { Lineages } from './api/lineages.js';
import { ConsoleController } from './console/console.controller.js';
import { Screens } from './console/screens.js';
import { Sessions } from './console/sessions.js';
import { SignInController } from './console/sign-in.controller.js';
import { Desk } from './desk/desk.js';
import { Gate } from './desk/gate.js';
import { Monitor } from './desk/monitor.js';
import { StoredFates } from './desk/stored-fates.js';
import { Search } from './models/search.js';

/** What reviewers use: the API and the console. */
@Module({
  imports: [OAuthModule],
  controllers: [ApiController, SignInController, ConsoleController],
  providers: [Desk, Gate, Lineages, Monitor, Screens, Search, Sessions, StoredFates],
})
export class ReviewModule {}
