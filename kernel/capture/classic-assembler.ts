import { pinned } from '../ffi/libc.js';
import { setOption, SO, SOL_SOCKET } from '../sockets/socket.js';

/** Classic BPF's instructions, as far as they are used. */
export const OP = {
  LD_WORD: 0x20,
  LD_HALF: 0x28,
  LD_BYTE: 0x30,
  LD_BYTE_AT_X: 0x50,
  LD_LENGTH: 0x80,
  LD_SCRATCH: 0x60,
  LDX: 0x01,
  ST: 0x02,
  ADD_X: 0x0c,
  AND: 0x54,
  LSH: 0x64,
  JEQ: 0x15,
  JEQ_X: 0x1d,
  JGT: 0x25,
  JGE: 0x35,
  JGT_X: 0x2d,
  RET: 0x06,
  TAX: 0x07,
} as const;

/** A label, or an instruction that jumps to the next label of the name given, or falls through. */
export type Line = string | [code: number, k?: number, ifTrue?: string, ifFalse?: string];
type Instruction = [code: number, jt: number, jf: number, k: number];

export function assemble(lines: Line[]): Instruction[] {
  return lines.flatMap((line, at): Instruction[] => {
    if (typeof line === 'string') return [];
    const skip = (label?: string): number =>
      label ? lines.slice(at + 1, lines.indexOf(label, at)).filter(Array.isArray).length : 0;
    return [[line[0], skip(line[2]), skip(line[3]), line[1] ?? 0]];
  });
}

export function attachFilter(fd: number, lines: Line[]): void {
  const program = assemble(lines);
  const { buffer, address } = pinned(16 + 8 * program.length);
  buffer.writeUInt16LE(program.length, 0);
  buffer.writeBigUInt64LE(address + 16n, 8);
  program.forEach(([code, jt, jf, k], i) => {
    buffer.writeUInt32LE((code | (jt << 16) | (jf << 24)) >>> 0, 16 + 8 * i);
    buffer.writeUInt32LE(k, 20 + 8 * i);
  });
  setOption(fd, SOL_SOCKET, SO.ATTACH_FILTER, buffer.subarray(0, 16));
}
