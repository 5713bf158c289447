import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { decodeJwt } from 'jose';
import { Receiver, receiving, REVOKED } from '../signals/receiver.js';

/** The servers of the client `app`, which hears of logouts, and of its API, which takes pushed signals. */
export class ClientSites {
  /** By `sid`. */
  logouts = new Set();
  /** By the grant's id. */
  signals = new Set();

  server = createServer(async (request, response) => {
    // A sender that is killed may leave its request unfinished.
    const body = await text(request).catch(() => undefined);
    if (!body) return;
    const isLogout = request.url === '/logout';
    const { iat, sid, events } = decodeJwt(isLogout ? new URLSearchParams(body).get('logout_token') : body);
    if (iat > Date.now() / 1000 + 30) return void response.writeHead(400).end();
    if (isLogout) this.logouts.add(sid);
    else this.signals.add(events[REVOKED].grant_id);
    response.writeHead(202).end();
  });

  async listen() {
    await once(this.server.listen(0, '127.0.0.1'), 'listening');
    this.url = `http://127.0.0.1:${this.server.address().port}`;
  }

  close() {
    this.server.close().closeAllConnections();
  }

  registrations() {
    return {
      app: { audience: ['api'], backchannel_logout_uri: `${this.url}/logout` },
      api: receiving({ ssf_push_uris: [`${this.url}/api`] }),
    };
  }

  subscribe(cluster) {
    return new Receiver(cluster, 'api', { url: this.url, pages: new Map() }).subscribe();
  }
}
