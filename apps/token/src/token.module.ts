import { Module } from '@nestjs/common';
import { OAuthModule } from '#libs/oauth';
import { ClientCredentials } from './client-credentials.js';
import { TokenExchange } from './token-exchange.js';
import { TokenController } from './token.controller.js';
import { TokenService } from './token.service.js';
import { UnansweredUses } from './unanswered-uses.js';
import { UserInfoController } from './userinfo.controller.js';
import { UserInfoService } from './userinfo.service.js';

@Module({
  imports: [OAuthModule],
  controllers: [TokenController, UserInfoController],
  providers: [TokenService, ClientCredentials, TokenExchange, UnansweredUses, UserInfoService],
})
export class TokenModule {}
