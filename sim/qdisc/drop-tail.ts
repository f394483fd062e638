import { Fifo } from '../fifo.js';
import type { PacketCopy } from '../net/packet.js';
import { Leaf, type OnDrop } from './qdisc.js';

/** `bfifo`: one queue, which refuses a packet that does not fit. */
export class DropTail extends Leaf {
  private readonly packets = new Fifo<PacketCopy>();

  constructor(
    private readonly limitBytes: number,
    onDrop: OnDrop,
  ) {
    super('bfifo', onDrop);
  }

  peek(): PacketCopy | undefined {
    return this.packets.peek();
  }

  protected add(transit: PacketCopy): void {
    if (this.backlogBytes > this.limitBytes) this.drop(transit);
    else this.packets.push(transit);
  }

  protected remove(): PacketCopy {
    return this.packets.shift() as PacketCopy;
  }
}
