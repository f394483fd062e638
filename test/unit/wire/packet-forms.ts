// IP packets with any options, sound or not, so that one test serves both families.
import fc from 'fast-check';
import { parseAddress, writeAddress } from '../../../wire/ip/address.js';
import { checksum } from '../../../wire/ip/ipv4.js';
import { encodeProbe } from '../../../wire/neighbor/probe.js';

export const PORT = 5000;
export const PROTOCOL = { tcp: 6, udp: 17, icmpv6: 58 };
export const EXTENSION = { hopByHop: 0, routing: 43, fragment: 44, destination: 60 };

export interface Packet {
  /** IPv4's options, or IPv6's hop-by-hop ones. They are padded to a whole header. */
  options?: number[];
  /** IPv6: the type and length of further extension headers. */
  chain?: [type: number, bytes: number][];
  payload?: Buffer;
  /** A fragment's payload gets no UDP header. The offset is in units of 8 bytes. */
  fragment?: { offset: number; more: boolean };
  protocol?: number;
  sourcePort?: number;
  ttl?: number;
  to?: string;
}

const bytesOf = (word: number) => [24, 16, 8, 0].map((shift) => (word >>> shift) & 0xff);
const zeros = (count: number): number[] => Array(count).fill(0);

function bodyOf({ payload = Buffer.alloc(100), fragment, sourcePort = PORT }: Packet): Buffer {
  if (fragment) return payload;
  const udp = Buffer.alloc(8);
  [sourcePort, PORT, 8 + payload.length].forEach((field, i) => udp.writeUInt16BE(field, 2 * i));
  return Buffer.concat([udp, payload]);
}

function buildIpv4(id: number, from: string, to: string, packet: Packet): Buffer {
  const { options = [], fragment, ttl = 64, protocol = PROTOCOL.udp } = packet;
  const [header, body] = [Buffer.alloc(20 + Math.ceil(options.length / 4) * 4), bodyOf(packet)];
  header[0] = 0x40 | (header.length / 4);
  header.writeUInt16BE(header.length + body.length, 2);
  header.writeUInt16BE(id, 4);
  header.writeUInt16BE(fragment ? fragment.offset | (fragment.more ? 0x2000 : 0) : 0, 6);
  header.set([ttl, protocol], 8);
  writeAddress(header, 12, parseAddress(from));
  writeAddress(header, 16, parseAddress(packet.to ?? to));
  header.set(options, 20);
  header.writeUInt16BE(checksum(header, 0, header.length), 10);
  return Buffer.concat([header, body]);
}

function buildIpv6(id: number, from: string, to: string, packet: Packet): Buffer {
  const { options = [], chain = [], fragment, ttl = 64, protocol = PROTOCOL.udp } = packet;
  // Each header without its first two bytes.
  const headers = chain.map(([type, bytes]) => ({ type, rest: zeros(bytes - 2) }));
  if (options.length > 0) {
    headers.unshift({ type: 0, rest: [...options, ...hopPadding((6 - options.length) & 7)] });
  }
  if (fragment) {
    const rest = [...bytesOf(8 * fragment.offset + Number(fragment.more)).slice(2), ...bytesOf(id)];
    headers.push({ type: EXTENSION.fragment, rest });
  }
  const types = [...headers.map(({ type }) => type), protocol];
  const extensions = headers.flatMap(({ rest }, i) => [types[i + 1], rest.length >> 3, ...rest]);
  const [header, body] = [Buffer.alloc(40), bodyOf(packet)];
  header.writeUInt32BE(0x6000_0000 + id);
  header.writeUInt16BE(extensions.length + body.length, 4);
  header.set([types[0], ttl], 6);
  writeAddress(header, 8, parseAddress(from));
  writeAddress(header, 24, parseAddress(packet.to ?? to));
  return Buffer.concat([header, Buffer.from(extensions), body]);
}

function hopPadding(bytes: number): number[] {
  return bytes < 2 ? zeros(bytes) : [1, bytes - 2, ...zeros(bytes - 2)];
}

const tag4 = (value: number) => [158, 8, 0, 0, ...bytesOf(value)];
const tag6 = (value: number) => [0x1e, 4, ...bytesOf(value)];

export const FORMS = {
  ipv4: {
    /** A packet is known at the far end by its `id`, of 16 bits. */
    build: buildIpv4,
    tag: tag4,
    /** An option that nobody knows, which holds these bytes. */
    unknown: (data: number[]) => [30, 2 + data.length, ...data],
    filler: 1,
    routerAlert: [148, 4, 0, 0],
    taggedHeaderBytes: 28,
    /** The most that can stand before a tag. */
    roomBytes: 32,
    malformed: [
      [158, 4, 0, 0],
      [158, 12, ...zeros(10)],
      [158, 8, 0, 0],
      [1, 1, 1, 158],
      [30, 0, ...tag4(1)],
      [30, 1, ...tag4(1)],
      [30, 41, ...tag4(1)],
    ].map((options): Packet => ({ options })),
    hosts: ['10.0.0.1', '10.0.0.2'],
    group: '239.1.1.1',
    /** Groups that carry no streams. */
    serviceGroups: ['224.0.0.251', '224.0.1.129', '239.255.255.250'],
  },
  ipv6: {
    build: buildIpv6,
    tag: tag6,
    unknown: (data: number[]) => [0x3e, data.length, ...data],
    filler: 0,
    routerAlert: [5, 2, 0, 0],
    taggedHeaderBytes: 48,
    roomBytes: 120,
    malformed: [
      { options: [0x1e, 2, 0, 0] },
      { options: [0x1e, 6, ...zeros(6)] },
      { options: [0, 0, 0x1e, 4, 0, 0] },
      { options: [0, 0, 0, 0, 0, 0x1e] },
      { options: [0x3e, 41, ...tag6(1)] },
      { options: [...zeros(16), ...tag6(1)] },
      { options: tag6(1), chain: Array(6).fill([EXTENSION.destination, 8]) },
      { options: tag6(1), chain: [[EXTENSION.destination, 128]] },
      { options: tag6(1), chain: [[EXTENSION.hopByHop, 8]] },
    ] as Packet[],
    hosts: ['fd00::1', 'fd00::2'],
    group: 'ff3e::1234',
    serviceGroups: ['ff02::fb', 'ff01::1'],
  },
};

export const idOf = (packet: Buffer) => packet.readUInt16BE(packet[0] >> 4 === 6 ? 2 : 4);

export function probeOf(family, id: number): Packet {
  const payload = encodeProbe({ type: 'request', id, secret: 0, since: 0 });
  return { options: FORMS[family].tag(0), ttl: 255, payload };
}

/** Options and extension headers, well formed and not, with many tags near `k`. */
export function anyHeaders(family, k: number): fc.Arbitrary<Packet> {
  const { tag, unknown, filler, routerAlert, malformed } = FORMS[family];
  const tags = fc.oneof(fc.integer({ min: k - 2, max: k + 2 }), fc.nat(2 * k), fc.nat(2 ** 32 - 1));
  const sound = [
    [filler],
    [filler, filler, filler],
    routerAlert,
    unknown([]),
    unknown([tag(0)[0]]),
  ];
  const option = fc.oneof(
    { weight: 4, arbitrary: tags.map(tag) },
    { weight: 6, arbitrary: fc.constantFrom(...sound) },
    { weight: 1, arbitrary: fc.constantFrom([0], ...malformed.map(({ options }) => options)) },
    { weight: 1, arbitrary: fc.array(fc.nat(255), { maxLength: 6 }) },
  );
  const options = fc.array(option, { maxLength: 14, size: 'max' });
  if (family === 'ipv4') return options.map((list) => ({ options: list.flat().slice(0, 40) }));
  const header = fc.constantFrom([60, 8], [60, 24], [43, 8], [43, 64], [44, 8], [0, 8]);
  return fc.record({
    options: options.map((list) => list.flat()),
    chain: fc.oneof(fc.constant([]), fc.array(header, { maxLength: 7 })),
    protocol: fc.constantFrom(17, 17, 17, 6, 58),
  });
}
