import type { PacketQueue, QueueHandler } from '../../kernel/nfqueue/driver.js';
import type { KernelLink } from '../../kernel/netlink/links.js';
import { READ_BYTES } from '../../probe/counting/headers.js';
import type { Context } from '../context.js';
import type { AttachedFilter, Dataplane } from './dataplane.js';
import { NfqueuePort } from './nfqueue-port.js';

/** Filters in this process. All interfaces share one queue, so that its batches are fuller. */
export class NfqueueDataplane implements Dataplane, QueueHandler {
  readonly name = 'nfqueue';
  readonly queue: PacketQueue;
  private readonly filters = new Map<number, NfqueuePort>();

  constructor(
    private readonly context: Context,
    queueNumber: number,
  ) {
    this.queue = context.openQueue('filter', queueNumber, READ_BYTES, this);
  }

  attach(link: KernelLink): AttachedFilter {
    const port = new NfqueuePort(link, () => {
      if (this.filters.get(link.index) === port) this.filters.delete(link.index);
    });
    this.filters.set(link.index, port);
    return port;
  }

  onPacket(packet: Buffer, start: number, end: number, outIndex: number): boolean {
    const filter = this.filters.get(outIndex);
    if (!filter) return true;
    if (!this.context.loopCopies.comesTwice(packet, start, outIndex)) {
      return filter.judge(packet, start, end);
    }
    return this.judgeOnce(filter, packet, start, end, outIndex);
  }

  /**
   * This only drains the rings. The firewall renews this dataplane's lease, together with the
   * tagger's.
   */
  keepAlive(): void {
    for (const port of this.filters.values()) port.keepAlive();
  }

  close(): void {
    for (const port of this.filters.values()) port.detach();
    this.queue.close();
  }

  /** A packet that is also looped back comes twice. If both counted, half would read as lost. */
  private judgeOnce(
    filter: NfqueuePort,
    packet: Buffer,
    start: number,
    end: number,
    out: number,
  ): boolean {
    return this.context.loopCopies.judge(packet, start, end, out, {
      first: () => filter.judge(packet, start, end),
      second: (verdict) => verdict,
    });
  }
}
