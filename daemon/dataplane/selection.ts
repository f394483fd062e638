import { messageOf } from '../../config/errors.js';
import type { Config } from '../../config/schema.js';
import type { KernelLink } from '../../kernel/netlink/links.js';
import type { Context } from '../context.js';
import type { AttachedFilter, Dataplane } from './dataplane.js';
import { EbpfDataplane } from './ebpf.js';
import { NfqueueDataplane } from './nfqueue.js';

export interface DataplaneAttachment {
  port: AttachedFilter;
  dataplane: Dataplane['name'];
  /** Why `auto` did not take eBPF. */
  fallback?: string;
}

/** Opens each dataplane when an interface first needs it. */
export class Dataplanes {
  nfqueue: NfqueueDataplane | undefined;
  private ebpf: Dataplane | undefined;

  constructor(
    private readonly context: Context,
    private readonly queueNumber: number,
  ) {}

  attach(link: KernelLink, choice: Config['dataplane']): DataplaneAttachment {
    let fallback: string | undefined;
    if (choice !== 'nfqueue') {
      try {
        this.ebpf ??= new EbpfDataplane((text) => this.context.log.limited('warning', text));
        return { port: this.ebpf.attach(link), dataplane: 'ebpf' };
      } catch (error) {
        fallback = messageOf(error);
        if (choice === 'ebpf') {
          throw new Error(`${link.name}: dataplane ebpf: ${fallback}`, { cause: error });
        }
      }
    }
    this.nfqueue ??= new NfqueueDataplane(this.context, this.queueNumber);
    return { port: this.nfqueue.attach(link), dataplane: 'nfqueue', fallback };
  }

  keepAlive(): void {
    this.ebpf?.keepAlive();
    this.nfqueue?.keepAlive();
  }

  close(): void {
    this.ebpf?.close();
    this.nfqueue?.close();
  }
}
