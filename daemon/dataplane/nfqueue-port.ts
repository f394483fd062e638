import { Filter } from '../../filter/packet-filter.js';
import { PacketRing, type RingReader } from '../../kernel/capture/packet-ring.js';
import type { KernelLink } from '../../kernel/netlink/links.js';
import { READ_BYTES } from '../../probe/counting/headers.js';
import type { AttachedFilter } from './dataplane.js';

/** The ring holds more than twice the samples that arrive between two calls of `keepAlive`. */
const RING_PACKETS = 4800;

/** One interface's filter. Untagged packets never come to the queue, so a ring samples them. */
export class NfqueuePort extends Filter implements AttachedFilter {
  private ring: PacketRing | undefined;
  private readonly reader: RingReader = {
    onSample: (_, ...sample) => this.sample(...sample),
  };

  constructor(
    link: KernelLink,
    private readonly onDetach: () => void,
  ) {
    super();
    const options = { packets: RING_PACKETS, snapBytes: READ_BYTES, index: link.index };
    this.ring = new PacketRing('leaving', options);
    this.ring.listenOn([link]);
  }

  override readUntagged(): Uint32Array {
    this.keepAlive();
    return super.readUntagged();
  }

  keepAlive(): void {
    this.ring?.drain(this.reader);
  }

  detach(): void {
    this.ring?.close();
    this.ring = undefined;
    this.onDetach();
  }
}
