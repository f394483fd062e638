import { join } from 'node:path';
import fc from 'fast-check';
import { beforeAll, describe, expect, test } from 'vitest';
import { hasProgram } from '../../../lab/host/machine.js';
import { encodeCeilingMessage } from '../../../wire/neighbor/ceiling.js';
import { encodeProbe } from '../../../wire/neighbor/probe.js';
import { encodeTrace } from '../../../wire/neighbor/trace.js';
import { FLAG_SIGNED, writePacket } from '../../../wire/tfmcc/codec.js';
import { writeTransferMessage } from '../../../wire/transfer/packets.js';
import { Sealer } from '../../../wire/transfer/seal.js';
import { scratchFolder } from '../../support/scratch.js';
import { FORMS } from '../wire/packet-forms.js';
import { dissect } from './capture.js';

const folder = scratchFolder();

const tagged = (tag: number, before = []) => ({ options: [...before, ...FORMS.ipv4.tag(tag)] });

function tfmcc(packet, to = '239.1.1.1') {
  const out = Buffer.alloc(1500);
  return { to, payload: out.subarray(0, writePacket(out, { session: 0xcafe0001, ...packet })) };
}

function signed({ payload, ...rest }) {
  const copy = Buffer.concat([payload, Buffer.alloc(16, 0xab)]);
  copy[2] |= FLAG_SIGNED;
  return { ...rest, payload: copy };
}

const header = {
  sequence: 4_000_000_000,
  timestamp: 77,
  round: 9,
  slowStart: true,
  asm: false,
  suppressionRate: 819_200,
  sendingRate: 2_457_600,
  maxRttSeconds: 0.048,
  echo: { receiver: 5, isClr: true, isRtt: false, value: 1234 },
};
const position = {
  offset: 2 ** 40,
  content: 0,
  repaired: true,
  end: false,
  fixedRate: false,
  part: 1,
};
const data = (payload, content = 0) =>
  tfmcc({ type: 'data', header, position: { ...position, content }, payload });
const file = (message) => writeTransferMessage({ file: 3, ...message });
const feedback = {
  receiver: 5,
  round: 9,
  timestamp: 1,
  echoTimestamp: 2,
  rate: 204_800,
  rttSeconds: 0.02,
  lossEventRate: 1 / 64,
  haveRtt: true,
  haveLoss: false,
  leave: true,
  isClr: false,
};
const reply = {
  type: 'reply',
  id: 1,
  secret: 2,
  counted: true,
  epoch: 3,
  packets: 4,
  bytes: 5,
  holdSeconds: 6e-6,
  arrivedAt: 7,
  b0: 0.25,
  heard: new Uint8Array(32),
} as const;
const announcement = {
  sizeBytes: 5e9,
  symbolBytes: 1400,
  blockSymbols: 1024,
  statusSeconds: 2,
  sha256: Buffer.alloc(32, 1),
  name: Buffer.from('é.iso'),
};

const extension = {
  ...{ taggedBytes: 8, otherBytes: 9, complete: true, heardIpv6: new Uint8Array(32).fill(1) },
  destinations: [
    { id: 0xef010101, bytes: 10 },
    { id: 0xf8000001, bytes: 11 },
  ],
  flows: [{ id: 600, share: 1 }],
};
const echo = { id: 1, secret: 2, page: 3 };
const ceilings = [
  [0xef010101, 100_000],
  [(0xff3en << 112n) + 1n, 7],
] as const;
const offer = {
  ...announcement,
  edition: Buffer.alloc(8, 2),
  archive: true,
  carousel: false,
  attributes: { mode: 0o644, mtimeMs: 1000 },
  ageSeconds: 3,
};
const report = {
  ...{ state: 'no-data', progress: 0, hostName: 'lab7', machine: 1, place: 2, greeting: true },
  ...{ missingSymbols: 3, symbolsPerSecond: 4, round: 5, wanted: [{ first: 6, count: 7 }] },
};

function sealed(message) {
  const out = Buffer.alloc(200);
  return out.subarray(0, new Sealer(Buffer.alloc(32), Buffer.alloc(16)).seal(message, out));
}

// Name, datagram, and the fields expected; undefined means that the field is absent.
const CASES = [
  ['a tag', tagged(100_000), { 'tuf.tag': '100000', 'tuf.rate': '4288000', tfmcc: undefined }],
  ['a tag after another option', tagged(0xffff_ffff, [148, 4, 0, 0]), { 'tuf.tag': '4294967295' }],
  ['a tag in the header', { headerTag: 100_000 }, { 'tuf.tag': '100000', 'tuf.in_header': '1' }],
  ['infinity in the header', { headerTag: 0xffff_ffff }, { 'tuf.tag': '4294967295' }],
  ['only the option of a packet with both', { ...tagged(9), headerTag: 5 }, { 'tuf.tag': '9' }],
  [
    "a host's name",
    {
      to: '192.0.2.2',
      payload: encodeProbe({ ...reply, identity: { hostName: 'lab7', addresses: [0x0a000001] } }),
    },
    { 'tufprobe.host': 'lab7', 'tufprobe.host_ipv4': '10.0.0.1', 'tufprobe.malformed': undefined },
  ],
  [
    'a trace',
    {
      to: '192.0.2.2',
      payload: encodeTrace({
        type: 'request',
        id: 1,
        secret: 2,
        destination: 0xef010101,
        source: null,
        skipped: 1,
        route: [0, 0],
      }),
    },
    { 'tuftrace.destination': '::ffff:239.1.1.1', 'tuftrace.relays': '2' },
  ],
  ['a tag option of the wrong length', { options: [158, 4, 0, 0] }, { 'tuf.malformed': '' }],
  [
    'a probe',
    {
      ...tagged(0),
      to: '192.0.2.2',
      payload: encodeProbe({ type: 'request', id: 1, secret: 2, since: 3 }),
    },
    {
      'tuf.tag': '0',
      'tufprobe.id': '0x00000001',
      'tufprobe.since': '3',
      'tufprobe.mac': undefined,
    },
  ],
  [
    "a probe's signed reply",
    { to: '192.0.2.2', payload: encodeProbe(reply, Buffer.alloc(32)) },
    {
      'tufprobe.signed': '1',
      'tufprobe.counted': '1',
      'tufprobe.epoch': '0x00000003',
      'tufprobe.packets': '4',
      'tufprobe.bytes': '5',
      'tufprobe.hold': '6',
      'tufprobe.arrival': '7000000',
      'tufprobe.b0': '0.25',
    },
  ],
  [
    'an IPv6 tag after another option',
    { to: 'ff3e::1', options: [5, 2, 0, 0, ...FORMS.ipv6.tag(100_000)] },
    { 'tuf.tag': '100000', 'tuf.rate': '4288000' },
  ],
  [
    'an IPv6 tag of the wrong length',
    { to: 'ff3e::1', options: [0x1e, 2, 0, 0] },
    { 'tuf.malformed': '' },
  ],
  [
    'other hop-by-hop options as no tag',
    { to: 'ff3e::1', options: [5, 2, 0, 0] },
    { tuf: undefined },
  ],
  [
    "a reply's extension",
    {
      to: 'fe80::1',
      payload: encodeProbe(
        { ...reply, extension, wantedBytes: 64, hasCeilings: true },
        Buffer.alloc(32),
      ),
    },
    {
      'tufprobe.has_ceilings': '1',
      'tufprobe.wanted': '64',
      'tufprobe.tagged_bytes': '8',
      'tufprobe.other_bytes': '9',
      'tufprobe.complete': '1',
      'tufprobe.destination': '239.1.1.1',
      'tufprobe.destination_hash': '0xf8000001',
      'tufprobe.destination_bytes': '10,11',
      'tufprobe.flow': '600',
      'tufprobe.flow_share': '1',
      'tufprobe.heard_ipv6': Array(32).fill('01').join(':'),
      'tufprobe.malformed': undefined,
    },
  ],
  [
    'a goodbye',
    { payload: encodeProbe({ ...reply, counted: false, goodbye: true, responderId: 9 }) },
    { 'tufprobe.goodbye': '1', 'tufprobe.responder': '0x00000009', 'tufprobe.epoch': undefined },
  ],
  [
    'a request for ceilings',
    { payload: encodeCeilingMessage({ type: 'request', ...echo, bytes: 26 }) },
    { 'tufceiling.page': '3', 'tufceiling.padding': '00:00', tufprobe: undefined },
  ],
  [
    'a signed report of ceilings',
    {
      payload: encodeCeilingMessage(
        { type: 'report', ...echo, pages: 4, pageBytes: 52, ceilings },
        Buffer.alloc(32),
      ),
    },
    {
      'tufceiling.pages': '4',
      'tufceiling.ipv4': '239.1.1.1',
      'tufceiling.ipv6': 'ff3e::1',
      'tufceiling.tag': '100000,7',
      'tufceiling.rate': '4288000,300.16',
      'tufceiling.malformed': undefined,
    },
  ],
  [
    'multi-rate data over IPv6',
    tfmcc(
      {
        type: 'data',
        session: 6,
        position,
        payload: Buffer.of(1),
        header: { ...header, multirate: { crowd: 2, inRuns: true, outOfTurn: false } },
      },
      'ff3e::1',
    ),
    {
      'tfmcc.session': '0x00000006',
      'tfmcc.multirate': '1',
      'tfmcc.crowd': '2',
      'tfmcc.in_runs': '1',
    },
  ],
  [
    'tagged data',
    { ...data(Buffer.of(1, 2)), ...tagged(7) },
    {
      'tuf.tag': '7',
      'tfmcc.session': '0xcafe0001',
      'tfmcc.sequence': '4000000000',
      'tfmcc.round': '9',
      'tfmcc.timestamp': '77',
      'tfmcc.max_rtt': '0.048',
      'tfmcc.suppression_rate': '819200',
      'tfmcc.sending_rate': '2457600',
      'tfmcc.echo_receiver': '0x00000005',
      'tfmcc.echo': '1234',
      'tfmcc.echo_is_clr': '1',
      ...{
        'tfmcc.slow_start': '1',
        'tfmcc.asm': '0',
        'tfmcc.repaired': '1',
        'tfmcc.has_next': '1',
      },
      'tfmcc.offset': String(2 ** 40),
      'tfmcc.payload': '01:02',
      'tfmcc.mac': undefined,
    },
  ],
  [
    'signed data',
    signed(data(Buffer.of(1, 2))),
    { 'tfmcc.signed': '1', 'tfmcc.payload': '01:02', 'tfmcc.mac': Array(16).fill('ab').join(':') },
  ],
  [
    'the last beacon',
    tfmcc({ type: 'beacon', header, position: { ...position, end: true }, payload: Buffer.of() }),
    { 'tfmcc.type': '4', 'tfmcc.end': '1', 'tfmcc.payload': undefined },
  ],
  [
    'feedback',
    tfmcc({ type: 'feedback', feedback }, '192.0.2.2'),
    {
      'tfmcc.receiver': '0x00000005',
      'tfmcc.desired_rate': '204800',
      'tfmcc.rtt': '0.02',
      ...{
        'tfmcc.loss': '0.015625',
        'tfmcc.have_rtt': '1',
        'tfmcc.have_loss': '0',
        'tfmcc.leave': '1',
      },
    },
  ],
  [
    'a repair packet',
    tfmcc({
      type: 'repair',
      repair: { firstSequence: 8, count: 32, symbolId: 33 },
      payload: Buffer.of(9),
    }),
    { 'tfmcc.first_sequence': '8', 'tfmcc.count': '32', 'tfmcc.symbol_id': '33' },
  ],
  [
    "a file's announcement",
    signed(data(file({ type: 'announcement', announcement }), 1)),
    { 'tuffile.name': 'é.iso', 'tuffile.size': '5000000000', 'tuffile.block_symbols': '1024' },
  ],
  [
    "a file's symbol",
    data(file({ type: 'symbol', block: 2, id: 1500, data: Buffer.of(7) }), 1),
    {
      'tuffile.file': '3',
      'tuffile.block': '2',
      'tuffile.symbol_id': '1500',
      'tuffile.symbol': '07',
    },
  ],
  [
    'a receipt',
    data(file({ type: 'receipt', receivers: [1, 2] }), 1),
    { 'tuffile.receiver': '0x00000001,0x00000002' },
  ],
  [
    "a receiver's status",
    tfmcc({
      type: 'message',
      receiver: 5,
      payload: file({ type: 'status', state: 'done', progress: 1 }),
    }),
    { 'tuffile.state': '1', 'tuffile.progress': '1' },
  ],
  [
    'multi-rate feedback',
    tfmcc({ type: 'feedback', feedback: { ...feedback, usableRate: 102_400 } }),
    { 'tfmcc.usable_rate': '102400', 'tfmcc.payload': undefined },
  ],
  [
    'an offer',
    data(file({ type: 'offer', offer }), 1),
    {
      'tuffile.archive': '1',
      'tuffile.mode': '420',
      'tuffile.age': '300',
      'tuffile.name': 'é.iso',
    },
  ],
  [
    "a sender's failure",
    tfmcc({ type: 'failure', reason: 'disk full' }),
    { 'tfmcc.reason': 'disk full' },
  ],
  [
    'a run of zeros',
    data(file({ type: 'zeros', first: 2, count: 9 }), 1),
    { 'tuffile.zeros': '9' },
  ],
  [
    'a poll',
    data(file({ type: 'poll', round: 1, from: 2, receivers: [3] }), 1),
    { 'tuffile.round': '1', 'tuffile.from': '2', 'tuffile.receiver': '0x00000003' },
  ],
  [
    "a receiver's report",
    tfmcc({ type: 'message', receiver: 5, payload: file({ type: 'report', report }) }),
    {
      'tuffile.state': '9',
      'tuffile.host': 'lab7',
      'tuffile.missing': '3',
      'tuffile.wanted': '06:07',
    },
  ],
  [
    'a sealed message',
    data(sealed(file({ type: 'welcome', receivers: [1] })), 1),
    { 'tuffile.type': '9', 'tuffile.counter': '0', 'tuffile.file': undefined },
  ],
  [
    "another protocol's unicast that starts like feedback",
    { to: '192.0.2.2', payload: Buffer.from([1, 2, ...Buffer.alloc(22)]) },
    { tfmcc: undefined },
  ],
] as const;

describe.skipIf(!hasProgram('tshark'))('the dissector, in tshark', () => {
  let packets;
  beforeAll(async () => {
    packets = await dissect(
      join(folder, 'cases.pcap'),
      CASES.map(([, datagram]) => datagram),
    );
  }, 60_000);

  CASES.forEach(([name, , expected], index) => {
    test(`shows ${name}`, () => {
      const shown = Object.keys(expected).map((field) => [field, packets[index][field]]);
      expect(Object.fromEntries(shown)).toEqual(expected);
    });
  });

  test('raises no Lua error on packets that are cut short or damaged', async () => {
    const whole = CASES.map(([, datagram]) => datagram).filter((datagram) => 'payload' in datagram);
    const damage = fc.tuple(fc.constantFrom(...whole), fc.nat(200), fc.nat(95), fc.nat(255));
    const datagrams = fc
      .sample(damage, { numRuns: 1000, seed: 1 })
      .map(([datagram, length, at, byte]) => {
        const payload = Buffer.from(datagram.payload.subarray(0, length));
        payload[at] = byte;
        return { ...datagram, payload };
      });
    const shown = await dissect(
      join(folder, 'damaged.pcap'),
      datagrams,
      '-d',
      'udp.port==5000,tfmcc',
    );
    expect(
      shown.filter((packet) => '_ws.lua.error' in packet || '_ws.malformed.expert' in packet),
    ).toEqual([]);
    expect(shown.filter((packet) => 'tfmcc.malformed' in packet).length).toBeGreaterThan(50);
  });
});
