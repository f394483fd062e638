import { release } from 'node:os';
import { check, libc } from '../ffi/libc.js';
import { libbpf } from './libbpf.js';
import type { LoadedProgram } from './object.js';
import { HookOrder } from './order.js';
import type { Hook } from './tc.js';

const ATTACH_TYPE = { ingress: 46, egress: 47 } as const;
const BPF_F = { BEFORE: 8, AFTER: 16, ID: 32 } as const;
/** Of struct bpf_link_info, up to the interface's index. */
const INFO_WORDS = 5;

const order = new HookOrder<TcxAttachment>();

/** Linux 6.6 brought tcx. TUFNET_NO_TCX=1 acts as on an older kernel. */
export function hasTcx(): boolean {
  const [major, minor] = release().split('.').map(Number);
  return !process.env.TUFNET_NO_TCX && (major > 6 || (major === 6 && minor >= 6));
}

/**
 * A program at the head of an interface's tc hook, behind only our earlier stages. It needs no
 * qdisc, so the interface loses no packet when it comes or goes, and it goes with this process.
 */
export class TcxAttachment {
  readonly priority = 1;
  private link: number | undefined;

  constructor(
    readonly index: number,
    readonly hook: Hook,
    readonly program: LoadedProgram,
  ) {}

  isInPlace(): boolean {
    if (this.link === undefined) return false;
    const info = new Uint32Array(INFO_WORDS);
    check(libbpf().objectInfo(this.link, info, Uint32Array.of(info.byteLength)), 'read a tcx link');
    return info[INFO_WORDS - 1] !== 0;
  }

  attach(): void {
    this.close();
    const afterId = order.before(this).at(0)?.program.id ?? 0;
    const flags = afterId ? BPF_F.AFTER | BPF_F.ID : BPF_F.BEFORE;
    // struct bpf_link_create_opts. A libbpf from before tcx has no relative_id, but it passes
    // target_btf_id on, and the kernel keeps the two in one place.
    const options = Uint32Array.of(32, 0, flags, 0, 0, 0, 0, afterId);
    const link = libbpf().createLink(this.program.fd, this.index, ATTACH_TYPE[this.hook], options);
    this.link = check(link, `attach to tcx ${this.hook}`);
    order.add(this);
  }

  close(): void {
    order.delete(this);
    if (this.link !== undefined) libc.close(this.link);
    this.link = undefined;
  }
}
