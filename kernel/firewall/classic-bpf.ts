import { IP } from '../../wire/ip/ipv4.js';
import { HEADER_TAG_FLAGS } from '../../wire/tag/header.js';
import { IP6, IP6_HEADER_BYTES, NEXT_HEADER } from '../../wire/ip/ipv6.js';
import { TAG_HOP_OPTION_TYPE, TAG_OPTION_TYPE } from '../../wire/tag/option.js';
import { assemble, OP, type Line } from '../capture/classic-assembler.js';

/** As many as fit the 64 instructions that iptables allows. */
const OPTIONS_WALKED = 5;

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
  return bytecodeOf([
    [OP.LD_HALF, IP.FRAGMENT],
    [OP.JEQ, HEADER_TAG_FLAGS, 'yes'],
    ...SKIP_WITHOUT_OPTIONS,
    [OP.LSH, 2],
    [OP.ST],
    [OP.LDX, 20],
    ...Array.from({ length: OPTIONS_WALKED }, () => oneOption).flat(),
    [OP.LD_SCRATCH],
    'end',
    [OP.JEQ_X, 0, 'no', undecided ? 'yes' : 'no'],
  ]);
}

/** As `tagMatchBytecode`. A tag is certain only if it comes first in the hop-by-hop header. */
export function hopTagMatchBytecode(undecided: boolean): string {
  const first: Line[] = [
    [OP.LD_BYTE, IP6_HEADER_BYTES + 2],
    [OP.JEQ, TAG_HOP_OPTION_TYPE, '', 'no'],
  ];
  return bytecodeOf([
    [OP.LD_BYTE, IP6.NEXT_HEADER],
    [OP.JEQ, NEXT_HEADER.HOP_BY_HOP, '', 'no'],
    ...(undecided ? [] : first),
  ]);
}

/** The lines end by going on to 'yes', or by a jump to it or to 'no'. */
function bytecodeOf(lines: Line[]): string {
  const program = assemble([...lines, 'yes', [OP.RET, 1], 'no', [OP.RET, 0]]);
  return [program.length, ...program.map((instruction) => instruction.join(' '))].join(',');
}
