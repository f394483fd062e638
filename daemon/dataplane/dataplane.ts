import type { FilterPort } from '../../filter/port.js';
import type { KernelLink } from '../../kernel/netlink/links.js';

export interface AttachedFilter extends FilterPort {
  /** Also succeeds when the interface is gone. */
  detach(): void;
}

/** Where packets are compared with K. A method that throws leaves traffic flowing. */
export interface Dataplane {
  readonly name: 'ebpf' | 'nfqueue';
  /** Starts with K = ∞. */
  attach(link: KernelLink): AttachedFilter;
  /** Called four times a second: renews the lease, and restores whatever others removed. */
  keepAlive(): void;
  close(): void;
}
