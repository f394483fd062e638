// The suite that the TypeScript tagger passes, for the eBPF one. The kernel runs the program on each
// packet by BPF_PROG_TEST_RUN, and this copy of it reads the time from the packet.
import { join } from 'node:path';
import koffi from 'koffi';
import { afterAll, beforeAll, describe } from 'vitest';
import { PACKAGE_ROOT } from '../../../config/version.js';
import { TaggerProgram } from '../../../kernel/ebpf/tagging/program.js';
import { check, pinned } from '../../../kernel/ffi/libc.js';
import { BURST_SECONDS, DEFAULT_B0, readTag } from '../../../tagger/index.js';
import { compileEbpf } from '../../support/ebpf.js';
import { scratchFolder } from '../../support/scratch.js';
import { describeTagger } from '../../unit/tagger/conformance.js';
import { OVERHEAD } from '../../unit/tagger/traffic.js';
import { FORMS } from '../../unit/wire/packet-forms.js';
import { canRun } from '../conformance/fixture.js';

/** A test run takes less than a page. A larger datagram comes as its first fragment. */
const MAX_IP_BYTES = 3500;
const IP_AT = 14;
const LOOPBACK = 1;
const CONTEXT = { bytes: 160, timeAt: 152 };

const REPEATABLE = [
  '-DNOW(skb)=skb->tstamp',
  '-DRANDOM(d)=((__u32)((d->key.rule + 99 * d->key.layer) * 0x9e3779b1) >> 16)',
];

const folder = scratchFolder();
const [frame, result, context, options] = [4096, 4096, CONTEXT.bytes, 80].map(pinned);
let program, testRun;
let lastRuleId = 0;

function tagOf({ at, bytes, layer = 0 }) {
  const ipBytes = Math.min(bytes - 8, MAX_IP_BYTES);
  const ip = frame.buffer.subarray(IP_AT);
  ip[1] = (layer + 1) << 2;
  ip.writeUInt16BE(ipBytes, 2);
  ip[6] = ipBytes < bytes - 8 ? 0x20 : 0;
  // Less the headers of the other fragments, which the tagger counts.
  ip.writeUInt16BE(bytes - OVERHEAD + 8 - 28 * Math.floor(bytes / MAX_IP_BYTES), 24);
  context.buffer.writeBigUInt64LE(BigInt(Math.round((1000 + at) * 1e9)), CONTEXT.timeAt);
  options.buffer.writeUInt32LE(IP_AT + ipBytes, 24);
  options.buffer.writeUInt32LE(result.buffer.length, 28);
  check(testRun(program.tag.fd, options.address), 'run the tagger');
  return readTag(result.buffer, IP_AT);
}

function tagged(packets, { burstSeconds = BURST_SECONDS, layers = [], ...priority } = {}) {
  const byDscp = layers.map((rate, layer) => ({ rate, ports: [], dscp: [layer + 1] }));
  const rule = { id: ++lastRuleId, from: 0, ports: [], key: 'ports', b0: DEFAULT_B0 };
  program.setRules([{ ...rule, ...priority, burstSeconds, layers: byDscp }]);
  return packets.map((packet) => ({ ...packet, tag: tagOf(packet) }));
}

describe.skipIf(!canRun('ebpf'))('the eBPF tagger', () => {
  beforeAll(async () => {
    const source = join(PACKAGE_ROOT, 'kernel/ebpf/tagging/tagger.bpf.c');
    await compileEbpf(source, `${folder}/tagger`, REPEATABLE);
    program = new TaggerProgram(1000, `${folder}/tagger`);
    program.setLink(LOOPBACK, { mtu: 65_535, ethernet: true, boundary: false });
    program.lease(1e9);
    testRun = koffi.load('libbpf.so.1').func('int bpf_prog_test_run_opts(int, void *)');

    frame.buffer.writeUInt16BE(0x0800, IP_AT - 2);
    FORMS.ipv4.build(1, ...FORMS.ipv4.hosts, {}).copy(frame.buffer, IP_AT);
    // struct bpf_test_run_opts: its size, the packet in and out, their sizes, and the context.
    const words = [
      80n,
      frame.address,
      result.address,
      0n,
      context.address,
      0n,
      BigInt(CONTEXT.bytes),
    ];
    new BigUint64Array(options.buffer.buffer).set(words);
  });
  afterAll(() => program?.close());

  describeTagger(tagged);
});
