import { messageOf } from '../../../config/errors.js';
import type { LoadedProgram } from '../../../kernel/ebpf/object.js';
import { SystemError } from '../../../kernel/ffi/libc.js';
import type { KernelLink } from '../../../kernel/netlink/links.js';
import { KeptProgram, type Warn } from '../../dataplane/ebpf-hook.js';

/** Keeps one program at the egress of a changing set of interfaces. */
export class EgressHooks {
  private readonly kept = new Map<number, KeptProgram>();

  constructor(
    private readonly program: LoadedProgram,
    private readonly warn: Warn,
  ) {}

  /** Returns why some of the interfaces could not be had. */
  follow(links: KernelLink[]): string[] {
    const wanted = new Set(links.map((link) => link.index));
    for (const [index, kept] of this.kept) {
      if (!wanted.has(index) && this.kept.delete(index)) kept.close();
    }
    const loaded = { program: this.program, close: () => undefined };
    return links.flatMap((link) => {
      if (this.kept.has(link.index)) return [];
      try {
        this.kept.set(link.index, new KeptProgram(link, 'egress', loaded, this.warn));
        return [];
      } catch (error) {
        const gone = error instanceof SystemError && error.code === 'ENODEV';
        return gone ? [] : `${link.name}: ${messageOf(error)}`;
      }
    });
  }

  keepAlive(): void {
    for (const kept of this.kept.values()) kept.restore();
  }
}
