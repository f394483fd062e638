import fc from 'fast-check';
import { expect, it } from 'vitest';
import { readHeaders } from '../../../wire/ip/headers.js';
import { bytesOf, plainCopies, taggedCopies, writeCopies } from '../../../wire/tag/retag.js';
import { MALFORMED, readTag, UNTAGGED } from '../../../wire/tag/option.js';
import { fieldsOf, ipPacket, packetSink, udp } from './datagrams.js';
import { anyHeaders, FORMS } from './packet-forms.js';

const TAG = 0x01020304;
const TAG_OPTION = [158, 8, 0, 0, 1, 2, 3, 4];
const OLD_TAG = [158, 8, 0, 0, 0, 0, 0, 0];
const ROUTER_ALERT = [148, 4, 0, 0];
/** Unlike the two above, it is not copied into later fragments. */
const recordRoute = (bytes) => [7, bytes, 4, ...Array(bytes - 3).fill(0)];

function retag(packet, { mtu = 1500, evict = false, id = 0, cut = taggedCopies } = {}) {
  const sink = packetSink();
  // As in a queue's batch, the packet starts neither its view nor that view's memory.
  const batch = Buffer.concat([Buffer.alloc(7, 0xff), packet, Buffer.alloc(9, 0xff)]).subarray(3);
  const headers = readHeaders(batch, 4, 4 + packet.length);
  const copies = cut(batch, headers, mtu, evict);
  writeCopies(sink, batch, headers, copies, TAG, id);
  return { measured: bytesOf(copies), packets: sink.packets, parts: sink.packets.map(fieldsOf) };
}

it('adds the tag, clears don’t-fragment and keeps all else', () => {
  const { measured, packets } = retag(ipPacket(udp(100), { tos: 0xb9, fragment: 0x4000 }));
  expect(packets).toEqual([ipPacket(udp(100), { tos: 0xb9, options: TAG_OPTION })]);
  expect(measured).toBe(128);
});

it.each([
  ['keeps other options, after the tag', ROUTER_ALERT, ROUTER_ALERT],
  ['removes every earlier tag', [...OLD_TAG, 1, ...ROUTER_ALERT, ...OLD_TAG], ROUTER_ALERT],
  ['removes a tag of the wrong length', [158, 4, 0, 0], []],
  ['pads to whole words', [1, ...recordRoute(7)], [...recordRoute(7), 0]],
  ['drops what follows the end of the options', [0, ...OLD_TAG], []],
  ['drops an option of length 0 and what follows', [...ROUTER_ALERT, 7, 0, 1, 1], ROUTER_ALERT],
  ['drops an option that overruns the header', [7, 9, 4, 0], []],
])('%s', (_, options, kept) => {
  expect(retag(ipPacket(udp(8), { options })).parts[0].options).toEqual([...TAG_OPTION, ...kept]);
});

it('fits beside 32 bytes of options, and beside more only by evicting them', () => {
  expect(retag(ipPacket(udp(8), { options: recordRoute(32) })).measured).toBe(68);
  const full = ipPacket(udp(8), { options: recordRoute(33) });
  expect(retag(full).measured).toBe(0);
  expect(retag(full, { evict: true }).parts[0].options).toEqual(TAG_OPTION);
});

it.each([
  [1472, [1500]],
  [1473, [772, 757]],
  [1480, [772, 764]],
])('sends %i bytes at MTU 1500 as packets of %j', (bytes, lengths) => {
  const { measured, packets } = retag(ipPacket(udp(bytes)));
  expect(packets.map((packet) => packet.length)).toEqual(lengths);
  expect(measured).toBe(bytes + 28 * lengths.length);
});

it('repeats in later fragments only the options that are marked for it', () => {
  const { parts } = retag(ipPacket(udp(2000), { options: [...recordRoute(8), ...ROUTER_ALERT] }));
  expect(parts.map(({ options }) => options)).toEqual([
    [...TAG_OPTION, ...recordRoute(8), ...ROUTER_ALERT],
    [...TAG_OPTION, ...ROUTER_ALERT],
  ]);
});

it('leaves the tag out of the first fragment where the datagram would pass 65,535 bytes', () => {
  expect(retag(ipPacket(udp(65_507)), { mtu: 65_536 }).measured).toBe(65_535);
  const { packets } = retag(ipPacket(udp(65_508)), { mtu: 65_536 });
  expect(packets.map((packet) => [packet.length, readTag(packet)])).toEqual([
    [32_780, UNTAGGED],
    [32_776, TAG],
  ]);
});

it('has no room where the MTU leaves none for data', () => {
  expect(retag(ipPacket(udp(100)), { mtu: 35 }).measured).toBe(0);
});

it('replaces an id of 0: anew for each whole datagram, alike for the fragments of one', () => {
  const ids = [0, 0, 0x2000, 1].map(
    (fragment, id) => retag(ipPacket(udp(8), { id: 0, fragment }), { id }).parts[0].id,
  );
  expect(ids).not.toContain(0);
  expect(ids[0]).not.toBe(ids[1]);
  expect(ids[2]).toBe(ids[3]);
});

it('makes of any IPv6 packet tagged ones that reassemble, and takes the tag off again', () => {
  const check = (form, bytes) => {
    const packet = FORMS.ipv6.build(1, ...FORMS.ipv6.hosts, { ...form, payload: udp(bytes) });
    const headers = readHeaders(packet, 0, packet.length);
    fc.pre(
      headers !== undefined &&
        !headers.fragment &&
        readTag(packet) !== MALFORMED &&
        !(form.chain.length > 3),
    );
    const { packets } = retag(packet, { mtu: 1280, id: 9 });
    const pieces = packets.map((piece) => readHeaders(piece, 0, piece.length));
    const data = packets.map((piece, i) => piece.subarray(pieces[i].dataAt));
    expect(packets.filter((piece) => readTag(piece) !== TAG || piece.length > 1280)).toEqual([]);
    expect(Buffer.concat(data).equals(packet.subarray(headers.dataAt))).toBe(true);
    expect(pieces.map(({ fragment }) => fragment?.offsetBytes ?? 0)).toEqual(
      data.map((_, i) => Buffer.concat(data.slice(0, i)).length),
    );
    if (packets.length > 1 || readTag(packet) !== UNTAGGED) return;
    expect(retag(packets[0], { cut: plainCopies }).packets).toEqual([packet]);
  };
  fc.assert(fc.property(anyHeaders('ipv6', 9), fc.integer({ min: 8, max: 3000 }), check));
});

it.each([
  ['before padding', [5, 2, 0, 0, ...FORMS.ipv6.tag(7)], [5, 2, 0, 0, 0, 0]],
  [
    'with none to spare',
    [...FORMS.ipv6.tag(7), 5, 2, 0, 0, 5, 2, 0, 0],
    [1, 4, 0, 0, 0, 0, 5, 2, 0, 0, 5, 2, 0, 0],
  ],
])('takes a tag from among hop-by-hop options, %s', (_, tagged, plain) => {
  const build = (options) => FORMS.ipv6.build(1, ...FORMS.ipv6.hosts, { options });
  expect(retag(build(tagged), { cut: plainCopies }).packets).toEqual([build(plain)]);
});

it('makes of any packet or fragment, with any option bytes, tagged ones that reassemble', () => {
  const optionByte = fc.oneof(fc.constantFrom(0, 1, 2, 4, 7, 8, 148, 158), fc.nat(255));
  const cases = fc.record({
    options: fc.array(optionByte, { maxLength: 40, size: 'max' }),
    bytes: fc.integer({ min: 8, max: 3000 }),
    mtu: fc.oneof(fc.integer({ min: 68, max: 100 }), fc.integer({ min: 68, max: 3100 })),
    offset: fc.constantFrom(0, 8, 60_000),
    more: fc.boolean(),
  });
  const check = ({ options, bytes, mtu, offset, more }) => {
    const fragment = offset / 8 + (more ? 0x2000 : 0);
    const packet = ipPacket(udp(bytes), { options, fragment });
    const { measured, packets, parts } = retag(packet, { mtu, evict: true });
    let next = offset;
    const wrong = parts.filter((part, i) => {
      const follows = part.offset === next && part.more === (more || i < parts.length - 1);
      next += part.payload.length;
      const fits = part.length === packets[i].length && part.length <= mtu;
      return !(follows && fits && part.id === 7 && readTag(packets[i]) === TAG);
    });
    expect(wrong).toEqual([]);
    expect(Buffer.concat(parts.map(({ payload }) => payload)).equals(udp(bytes))).toBe(true);
    expect(measured).toBe(Buffer.concat(packets).length);
  };
  fc.assert(fc.property(cases, check), { numRuns: 300 });
});
