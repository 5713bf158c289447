import { Controller } from '@nestjs/common';
import { OnEvents, type Subscription } from '#libs/bus';
import type { Recorded } from '#libs/grants';
import { Projection } from './projection.js';

export const PROJECTION: Subscription = { name: 'audit' };

@Controller()
export class ProjectionConsumer {
  constructor(private readonly projection: Projection) {}

  @OnEvents(PROJECTION)
  async onEvents(events: Recorded[]): Promise<void> {
    await this.projection.apply(events);
  }
}
