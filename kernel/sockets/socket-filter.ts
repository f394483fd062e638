// Classic BPF, which needs no privilege and no compiler.
import { pinned } from '../ffi/libc.js';
import { setOption, SO, SOL_SOCKET } from './socket.js';

export const OP = {
  LD_WORD: 0x20,
  LD_BYTE: 0x30,
  LD_BYTE_AT_X: 0x50,
  LD_SCRATCH: 0x60,
  LDX: 0x01,
  ST: 0x02,
  ADD_X: 0x0c,
  AND: 0x54,
  LSH: 0x64,
  JEQ: 0x15,
  JEQ_X: 0x1d,
  JGT: 0x25,
  JGT_X: 0x2d,
  JGE: 0x35,
  RET: 0x06,
  TAX: 0x07,
} as const;
export const SKF_AD = {
  PROTOCOL: 0xffff_f000,
  PKTTYPE: 0xffff_f004,
  IFINDEX: 0xffff_f008,
} as const;

/** A label, or an instruction that jumps to the next label of the name given, or falls through. */
export type Line = string | [code: number, k?: number, ifTrue?: string, ifFalse?: string];
export type Instruction = [code: number, jt: number, jf: number, k: number];

export function assemble(lines: Line[]): Instruction[] {
  return lines.flatMap((line, at): Instruction[] => {
    if (typeof line === 'string') return [];
    const skip = (label?: string): number =>
      label ? lines.slice(at + 1, lines.indexOf(label, at)).filter(Array.isArray).length : 0;
    return [[line[0], skip(line[2]), skip(line[3]), line[1] ?? 0]];
  });
}

export function attachFilter(fd: number, program: Instruction[]): void {
  const { buffer, address } = pinned(16 + 8 * program.length);
  buffer.writeUInt16LE(program.length, 0);
  buffer.writeBigUInt64LE(address + 16n, 8);
  program.forEach(([code, jt, jf, k], i) => {
    buffer.writeUInt32LE((code | (jt << 16) | (jf << 24)) >>> 0, 16 + 8 * i);
    buffer.writeUInt32LE(k, 20 + 8 * i);
  });
  setOption(fd, SOL_SOCKET, SO.ATTACH_FILTER, buffer.subarray(0, 16));
}
