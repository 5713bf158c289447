import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { Config, withoutLoopbackPort, type Client } from '#libs/policy';

const ALLOW_ORIGIN = 'access-control-allow-origin';

/** A page may read the answers to a client if its origin is that of one of the client's redirect URIs. */
@Injectable()
export class Cors {
  private readonly origins: ReadonlySet<string>;

  constructor({ clients }: Config) {
    this.origins = clients.origins;
  }

  /** A preflight names no client, so any client's origin passes it. */
  preflight(reply: FastifyReply, methods: string): void {
    if (this.allow(reply)) {
      reply.headers({
        'access-control-allow-methods': methods,
        'access-control-allow-headers': 'authorization, content-type, dpop',
        'access-control-max-age': '600',
      });
    }
    reply.status(204).header('vary', 'origin').send();
  }

  /** So does an error that comes before the client is known. Call the result once it is. */
  open(reply: FastifyReply): (client: Client) => void {
    const origin = this.allow(reply);
    if (origin) reply.header('access-control-expose-headers', 'www-authenticate, retry-after, dpop-nonce');
    return (client) => {
      if (origin && !client.origins.includes(origin)) reply.removeHeader(ALLOW_ORIGIN);
    };
  }

  private allow(reply: FastifyReply): string | undefined {
    const { origin } = reply.request.headers;
    const comparable = origin && withoutLoopbackPort(origin);
    if (!comparable || !this.origins.has(comparable)) return undefined;
    reply.header(ALLOW_ORIGIN, origin).header('vary', 'origin');
    return comparable;
  }
}
