import type { Peer } from '../../kernel/sockets/neighbor-socket.js';
import { remember } from '../../probe/counts.js';
import type { Nonce } from '../../wire/neighbor/probe.js';

const MAX_PROBERS = 256;

export interface LastRequest extends Nonce {
  peer: Peer;
}

/**
 * Keeps the last request of each prober. A prober believes a goodbye only if it echoes that
 * request.
 */
export class GoodbyeSender {
  private readonly owed = new Map<string, LastRequest>();

  note(peer: Peer, { id, secret }: Nonce): void {
    const key = `${peer.index} ${peer.address} ${peer.port}`;
    this.owed.delete(key);
    remember(this.owed, key, { peer, id, secret }, MAX_PROBERS);
  }

  /** Removes and returns those of the interfaces that do not `stay`. */
  take(stays: (index: number) => boolean): LastRequest[] {
    const due = [...this.owed].filter(([, { peer }]) => !stays(peer.index));
    for (const [key] of due) this.owed.delete(key);
    return due.map(([, request]) => request);
  }
}
