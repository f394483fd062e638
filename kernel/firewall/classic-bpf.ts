import { TAG_OPTION_TYPE } from '../../wire/tag-option.js';
import { pinned } from '../ffi/libc.js';
import { setOption, SO, SOL_SOCKET } from '../sockets/socket.js';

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
  RET: 0x06,
  TAX: 0x07,
} as const;
const SKF_AD = { PKTTYPE: 0xffff_f004, IFINDEX: 0xffff_f008 } as const;
const PACKET_OTHERHOST = 3;
/** As many as fit the 64 instructions that iptables allows. */
const OPTIONS_WALKED = 5;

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

const SKIP_WITHOUT_OPTIONS: Line[] = [
  [OP.LD_BYTE, 0],
  [OP.AND, 0x0f],
  [OP.JEQ, 5, 'no'],
];

/** For iptables' `-m bpf`. `undecided` is the answer for broken options, or too many. */
export function tagMatchBytecode(undecided: boolean): string {
  const oneOption: Line[] = [
    [OP.LD_SCRATCH],
    [OP.JGT_X, 0, '', 'end'],
    [OP.LD_BYTE_AT_X, 0],
    [OP.JEQ, TAG_OPTION_TYPE, 'yes'],
    [OP.JEQ, 0, 'no'],
    [OP.JEQ, 1, 'advance'],
    [OP.LD_BYTE_AT_X, 1],
    [OP.JGT, 1, '', undecided ? 'yes' : 'no'],
    'advance',
    [OP.ADD_X],
    [OP.TAX],
  ];
  const program = assemble([
    ...SKIP_WITHOUT_OPTIONS,
    [OP.LSH, 2],
    [OP.ST],
    [OP.LDX, 20],
    ...Array.from({ length: OPTIONS_WALKED }, () => oneOption).flat(),
    [OP.LD_SCRATCH],
    'end',
    [OP.JEQ_X, 0, 'no', undecided ? 'yes' : 'no'],
    'yes',
    [OP.RET, 1],
    'no',
    [OP.RET, 0],
  ]);
  return [program.length, ...program.map((instruction) => instruction.join(' '))].join(',');
}

/** Lets a packet socket see the start of packets with options that came for us on these interfaces. */
export function attachOptionsFilter(fd: number, indexes: number[], snapBytes: number): void {
  const program = assemble([
    ...SKIP_WITHOUT_OPTIONS,
    [OP.LD_WORD, SKF_AD.PKTTYPE],
    [OP.JEQ, PACKET_OTHERHOST, 'no'],
    [OP.LD_WORD, SKF_AD.IFINDEX],
    ...indexes.map((index): Line => [OP.JEQ, index, 'yes']),
    'no',
    [OP.RET, 0],
    'yes',
    [OP.RET, snapBytes],
  ]);
  const { buffer, address } = pinned(16 + 8 * program.length);
  buffer.writeUInt16LE(program.length, 0);
  buffer.writeBigUInt64LE(address + 16n, 8);
  program.forEach(([code, jt, jf, k], i) => {
    buffer.writeUInt32LE((code | (jt << 16) | (jf << 24)) >>> 0, 16 + 8 * i);
    buffer.writeUInt32LE(k, 20 + 8 * i);
  });
  setOption(fd, SOL_SOCKET, SO.ATTACH_FILTER, buffer.subarray(0, 16));
}
