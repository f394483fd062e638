import { Fifo } from '../fifo.js';
import type { Transit } from '../net/packet.js';
import { Leaf, type OnDrop } from './qdisc.js';

/** `bfifo`: one queue, which refuses a packet that does not fit. */
export class DropTail extends Leaf {
  private readonly packets = new Fifo<Transit>();

  constructor(
    private readonly limitBytes: number,
    onDrop: OnDrop,
  ) {
    super('bfifo', onDrop);
  }

  peek(): Transit | undefined {
    return this.packets.peek();
  }

  protected add(transit: Transit): void {
    if (this.backlogBytes > this.limitBytes) this.drop(transit);
    else this.packets.push(transit);
  }

  protected remove(): Transit {
    return this.packets.shift() as Transit;
  }
}
