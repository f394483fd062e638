import { removeStaleAttachments } from '../../kernel/ebpf/clsact.js';
import { FilterProgram } from '../../kernel/ebpf/filter.js';
import type { KernelLink } from '../../kernel/netlink/links.js';
import type { AttachedFilter, Dataplane } from './dataplane.js';
import type { Warn } from './ebpf-hook.js';
import { EbpfPort } from './ebpf-port.js';

/** Filters in the kernel, at tc egress: one copy of kernel/ebpf/filter.bpf.c for each interface. */
export class EbpfDataplane implements Dataplane {
  readonly name = 'ebpf';
  private ports: EbpfPort[] = [];
  /** Loading is the only sure test of whether it can be done. The first interface gets this copy. */
  private spare: FilterProgram | undefined = new FilterProgram();

  /** Throws, saying why, when eBPF cannot be used here. */
  constructor(private readonly warn: Warn = () => undefined) {}

  attach(link: KernelLink): AttachedFilter {
    const filter = this.spare ?? new FilterProgram();
    this.spare = undefined;
    const port = new EbpfPort(link, filter, this.warn);
    this.ports.push(port);
    return port;
  }

  keepAlive(): void {
    this.ports = this.ports.filter((port) => port.isAttached);
    for (const port of this.ports) port.keepAlive();
  }

  close(): void {
    this.spare?.close();
    this.spare = undefined;
    for (const port of this.ports) port.detach();
  }
}

/** Call once at start, whatever the dataplane, when no other daemon runs in this namespace. */
export function removeStaleEbpf(): void {
  try {
    removeStaleAttachments();
  } catch {
    // Without the privilege, or without tc, there is nothing that we could have left.
  }
}
