import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** ReadyForQuery outside a transaction: Postgres sends it once the statement has committed. */
const COMMITTED = Buffer.from('Z\0\0\0\x05I', 'latin1');

/** The apps' way to Postgres, which can be cut, silenced, led elsewhere, or made to lose an answer. */
export class Wire {
  sockets = new Set();
  silenced = new WeakSet();
  server = createServer({ noDelay: true, allowHalfOpen: true }, (near) => this.carry(near));

  async listen() {
    await once(this.server.listen(0, '127.0.0.1'), 'listening');
    this.port = this.server.address().port;
  }

  leadTo({ port }) {
    this.target = port;
    this.isSilent = false;
  }

  /**
   * The open connections carry nothing more, for good, and neither end learns that the other has closed.
   * New connections are silent too, until `leadTo` gives them somewhere to go.
   */
  silence() {
    this.isSilent = true;
    for (const socket of this.sockets) this.silenced.add(socket);
  }

  cut() {
    this.target = undefined;
    this.isSilent = false;
    for (const socket of this.sockets) socket.destroy();
  }

  close() {
    this.cut();
    this.server.close();
  }

  /**
   * The next run of a prepared statement, or of one of several, with `text` among its values commits, and then its connection
   * breaks in place of the answer. The trap's `sprung` says when that has happened.
   */
  loseAnswerTo(statements, text = '') {
    const matches = (bytes) =>
      bytes.includes(text) && [statements].flat().some((name) => bytes.includes(`\0${name}\0`));
    return (this.trap = { matches, sprung: false });
  }

  hold(socket) {
    this.sockets.add(socket);
    socket.on('error', () => {}).on('close', () => this.sockets.delete(socket));
  }

  carry(near) {
    if (this.isSilent) return this.hold(near.resume());
    if (!this.target) return near.destroy();
    const far = connect({ host: '127.0.0.1', port: this.target, noDelay: true });
    for (const [socket, other] of [
      [near, far],
      [far, near],
    ]) {
      this.hold(socket);
      for (const event of ['end', 'close'])
        socket.on(event, () => this.silenced.has(socket) || other.destroySoon());
    }

    let trap;
    let withheld = Buffer.alloc(0);
    near.on('data', (bytes) => {
      if (this.silenced.has(near)) return;
      if (this.trap?.matches(bytes)) [trap, this.trap] = [this.trap, undefined];
      far.write(bytes);
    });
    far.on('data', (bytes) => {
      if (this.silenced.has(far)) return;
      if (!trap) return near.write(bytes);
      withheld = Buffer.concat([withheld, bytes]);
      if (!withheld.includes(COMMITTED)) return;
      near.resetAndDestroy();
      trap.sprung = true;
    });
  }
}
