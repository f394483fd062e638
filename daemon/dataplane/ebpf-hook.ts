import { ClsactAttachment } from '../../kernel/ebpf/clsact.js';
import type { LoadedProgram } from '../../kernel/ebpf/object.js';
import type { Hook } from '../../kernel/ebpf/tc.js';
import { hasTcx, TcxAttachment } from '../../kernel/ebpf/tcx.js';
import { SystemError } from '../../kernel/ffi/libc.js';
import type { KernelLink } from '../../kernel/netlink/links.js';

export type Warn = (text: string) => void;

const CALLS_BETWEEN_CHECKS = 4;
const ARPHRD_ETHER = 1;

export function isEthernet(link: KernelLink): boolean {
  return link.hardwareType === ARPHRD_ETHER || link.loopback;
}

/** Keeps a program on an interface's hook, and closes it at the end or if it cannot be attached. */
export class KeptProgram {
  private readonly attachment: TcxAttachment | ClsactAttachment;
  private calls = 0;
  private failing = false;

  constructor(
    private readonly link: KernelLink,
    private readonly hook: Hook,
    private readonly loaded: { program: LoadedProgram; close(): void },
    private readonly warn: Warn,
  ) {
    const Attachment = hasTcx() ? TcxAttachment : ClsactAttachment;
    this.attachment = new Attachment(link.index, hook, loaded.program);
    try {
      this.attach();
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** Call four times a second. True when the program had been removed and is back. */
  restore(): boolean {
    if (++this.calls % CALLS_BETWEEN_CHECKS !== 0) return false;
    try {
      if (this.attachment.isInPlace()) return false;
      this.attach();
      this.failing = false;
      this.tell(`the tc ${this.hook} filter had been removed; it is back`);
      return true;
    } catch (error) {
      const interfaceGone = error instanceof SystemError && error.code === 'ENODEV';
      if (!this.failing && !interfaceGone) {
        const cause = (error as Error).message;
        this.tell(`the tc ${this.hook} filter cannot be put back: ${cause}`);
      }
      this.failing = true;
      return false;
    }
  }

  close(): void {
    try {
      this.attachment.close();
    } finally {
      this.loaded.close();
    }
  }

  private tell(text: string): void {
    this.warn(`${this.link.name}: ${text}`);
  }

  private attach(): void {
    this.attachment.attach();
    const { priority } = this.attachment;
    if (priority === 1) return;
    this.tell(
      `other tc ${this.hook} filters run before tufnet's (priority ${priority}), and it never ` +
        'sees the packets that they accept; leave priority 1 free',
    );
  }
}
