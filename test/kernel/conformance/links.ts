import { readdirSync, readFileSync } from 'node:fs';
import { bind, check, libc } from '../../../kernel/ffi/libc.js';
import type { LabDaemon } from '../../../lab/daemons/daemon.js';

const SYS_BPF = process.arch === 'x64' ? 321 : 280;
const BPF_LINK = { GET_FD_BY_ID: 30, DETACH: 34 };
const syscall = bind<(number: number, command: number, attr: Uint32Array, bytes: number) => number>(
  'long syscall(long, long, void *, long)',
);

/** The ids of the tcx links that a daemon holds. */
export function tcxLinksOf({ program }: LabDaemon): number[] {
  const folder = `/proc/${program.child.pid}/fdinfo`;
  return readdirSync(folder).flatMap((fd) => {
    try {
      const id = /link_type:\s+tcx\nlink_id:\s+(\d+)/.exec(readFileSync(`${folder}/${fd}`, 'utf8'));
      return id ? [Number(id[1])] : [];
    } catch {
      return []; // closed meanwhile
    }
  });
}

/** As `bpftool link detach` does. */
export function detachLink(id: number): void {
  const fd = check(syscall(SYS_BPF, BPF_LINK.GET_FD_BY_ID, Uint32Array.of(id), 4), 'open a link');
  check(syscall(SYS_BPF, BPF_LINK.DETACH, Uint32Array.of(fd), 4), 'detach a link');
  libc.close(fd);
}
