import fc from 'fast-check';
import { describe, expect, it, vi } from 'vitest';
import { parseConfig } from '../../../config/load.js';
import { BOUNDARY_MARKS, boundaryClasses } from '../../../daemon/firewall/marks.js';
import { TagRule } from '../../../daemon/tagger/tag-rules.js';
import { Copier } from '../../../daemon/tagger/nfqueue/copier.js';
import { Tagging } from '../../../daemon/tagger/nfqueue/tagging.js';
import { FlowTable } from '../../../tagger/flow-table.js';
import { SplitBudget } from '../../../tagger/split-budget.js';
import { TightSizes } from '../../../tagger/tight-sizes.js';
import { readTag } from '../../../wire/tag/option.js';
import { tagOfRate } from '../../../wire/tag/units.js';
import { seededRandom } from '../../../math/random.js';
import { fieldsOf, ipPacket, packetSink, udp } from '../wire/datagrams.js';

const ETH = { index: 2, mtu: 1500, loopback: false };
const TAG_ZERO = [158, 8, 0, 0, 0, 0, 0, 0];
const FULL_OPTIONS = [7, 39, 4, ...Array(36).fill(0)];
const MORE_FRAGMENTS = 0x2000;

function rig(trusted, rules) {
  const sender = { ...packetSink(), route: vi.fn(), flush: vi.fn() };
  const flows = new FlowTable(100, seededRandom(1));
  const counts = { packets: 0, bytes: 0, untaggablePackets: 0, headerPackets: 0, splitPackets: 0 };
  const hazards = {};
  const openSender = (onError) => Object.assign(sender, { onError });
  const copier = new Copier({ openSender });
  const shared = {
    ...{ flows, copier, hazards, budget: new SplitBudget() },
    mtus: { tight: { ipv4: new TightSizes('ipv4') } },
    boundaryMask: boundaryClasses([]).mask,
  };
  const tagging = new Tagging(trusted, shared, counts);
  return {
    flows,
    counts,
    hazards,
    sender,
    route: sender.route,
    copies: sender.packets,
    /** True when the original goes on. */
    offer(packet, { out = ETH, mark = 0, now = 0, keep = () => {} } = {}) {
      const batch = Buffer.concat([Buffer.alloc(4, 0xff), packet, Buffer.alloc(64, 0xff)]);
      return tagging.onPacket(
        {
          packet: batch,
          start: 4,
          end: 4 + packet.length,
          out,
          mark,
          now,
          keep,
        },
        rules,
      );
    },
  };
}

function host(entries = '{to: 239.0.0.0/8}') {
  const rules = parseConfig(`tag: [${entries}]`).tag.map((entry) => TagRule.of(entry, 0.01));
  return rig(true, rules);
}
function boundary(per = 'flow') {
  const [entry] = parseConfig(`boundary: {interface: a, per: ${per}, burst: 250ms}`).boundary;
  return rig(false, [TagRule.ofBoundary(entry, 0.01)]);
}

/** What a filter that allows each flow this rate would pass of the copies. */
function passedBits(copies, bitsPerSecond) {
  const passed = copies.filter((copy) => readTag(copy) <= tagOfRate(bitsPerSecond, 0.01));
  return 8 * Buffer.concat(passed).length;
}

describe('on a host', () => {
  it('sends a tagged copy in place of the packet, by its interface, source and mark', () => {
    const { offer, copies, route, counts } = host();
    expect(offer(ipPacket(udp(100)), { mark: 0x2000_0001 })).toBe(false);
    expect(copies.map((copy) => fieldsOf(copy).payload)).toEqual([udp(100)]);
    expect(readTag(copies[0])).toBeGreaterThanOrEqual(0);
    expect(route).toHaveBeenLastCalledWith({
      outIndex: 2,
      ownSource: true,
      mark: 0x2000_0001,
      loop: false,
    });
    expect(counts).toMatchObject({ packets: 1, bytes: 128, untaggablePackets: 0 });
  });

  it('lets the original go on when its copy is refused, and tries again a minute later', () => {
    const { offer, copies, sender, counts } = host();
    const keep = vi.fn();
    expect(offer(ipPacket(udp(100)), { keep })).toBe(false);
    sender.onError(new Error('not permitted'), sender.ticket);
    expect(keep).toHaveBeenCalledOnce();
    expect(counts).toMatchObject({ packets: 0, bytes: 0 });
    const verdicts = [59, 61].map((now) => offer(ipPacket(udp(100)), { now }));
    expect([verdicts, copies.length]).toEqual([[true, false], 2]);
  });

  it('where rules route by the mark, copies marked unicast only into a tunnel', () => {
    const { offer, hazards } = host('{to: 0.0.0.0/0}');
    hazards.routedByMark = true;
    const unicast = ipPacket(udp(100), { to: [10, 0, 0, 2] });
    const tunnel = { ...ETH, pointToPoint: true };
    const ways = [{ mark: 7 }, { mark: 7, out: tunnel }, { mark: 0 }];
    expect(ways.map((way) => offer(unicast, way))).toEqual([true, false, false]);
  });

  it.each([
    ['is tagged', ipPacket(udp(100), { options: TAG_ZERO }), 0],
    ['goes to another address', ipPacket(udp(100), { to: [238, 1, 1, 1] }), 0],
    ['goes to another port', ipPacket(udp(100, 5004, 5005)), 0],
    ['has a full header', ipPacket(udp(100), { options: FULL_OPTIONS }), 1],
    ['is cut short', ipPacket(udp(100)).subarray(0, 60), 1],
  ])('lets a packet go on as it is that %s', (_, packet, untaggablePackets) => {
    const { offer, copies, counts } = host('{to: 239.0.0.0/8, ports: 5004}');
    expect([offer(packet), copies]).toEqual([true, []]);
    expect(counts).toMatchObject({ packets: 0, bytes: 0, untaggablePackets });
  });

  it('takes the first entry that matches', () => {
    const { offer, flows } = host('{to: 239.2.0.0/16}, {to: 239.1.0.0/16}, {to: 239.1.1.1}');
    offer(ipPacket(udp(100)));
    expect([...flows.flows()].map(({ policy }) => policy.name)).toEqual(['239.1.0.0/16']);
  });

  it.each([
    ['port', 'ports: 5004', ipPacket(udp(972)), ipPacket(udp(972, 4001, 5006))],
    ['DSCP', 'dscp: ef', ipPacket(udp(972), { tos: (46 << 2) | 1 }), ipPacket(udp(972))],
  ])('tags a layer chosen by %s below the rest of its flow', (_, match, base, rest) => {
    const { offer, copies, flows } = host(`{to: 239.1.1.1, layers: {rate: 1mbit, ${match}}}`);
    for (let i = 0; i < 200; i++) offer(i % 2 ? rest : base, { now: i / 100 });
    const low = copies.map((copy) => readTag(copy) < tagOfRate(1e6, 0.01));
    expect(low).toEqual(copies.map((_, i) => i % 2 === 0));
    expect(flows.size).toBe(1);
  });

  it('gives all fragments of a datagram one tag', () => {
    const { offer, copies } = host();
    offer(ipPacket(udp(8000)));
    expect([copies.length, new Set(copies.map((copy) => readTag(copy))).size]).toEqual([6, 1]);
  });
});

describe('at a boundary', () => {
  it.each([
    ['tags everything 0', { options: TAG_ZERO }],
    ['tags nothing', {}],
    ['fills its header', { options: FULL_OPTIONS }],
  ])('holds a sender that %s to the rate of one flow', (_, fields) => {
    const { offer, copies } = boundary();
    const packet = ipPacket(udp(972), fields);
    for (let i = 0; i < 4000; i++) offer(packet, { now: i / 400 });
    expect(passedBits(copies, 4e5) / 10 / 4e5).toBeCloseTo(1, 1);
  });

  it.each([
    ['flow', 5],
    ['source', 2],
  ])('per %s, finds %i flows among five senders', (key, count) => {
    const { offer, flows } = boundary(key);
    for (const ports of [[], [4001], [4000, 5005]]) offer(ipPacket(udp(8, ...ports)));
    offer(ipPacket(udp(8), { to: [239, 1, 1, 2] }));
    offer(ipPacket(udp(8), { from: [10, 0, 0, 2] }));
    expect(flows.size).toBe(count);
  });

  it("clears its own bits of the mark, and leaves the source's choice to routing", () => {
    const { offer, route } = boundary();
    offer(ipPacket(udp(8)), { mark: 0x8000_0001 + BOUNDARY_MARKS.flow + BOUNDARY_MARKS.source });
    expect(route).toHaveBeenCalledWith({
      outIndex: 2,
      ownSource: false,
      mark: 0x8000_0001,
      loop: false,
    });
  });

  function offerInFragments(offer, datagram, bytes, id, now) {
    for (let at = 0; at < datagram.length; at += bytes) {
      const fragment = at / 8 + (at + bytes < datagram.length ? MORE_FRAGMENTS : 0);
      offer(ipPacket(datagram.subarray(at, at + bytes), { id, fragment }), { now });
    }
  }

  it('gives fragments that arrive one by one the tag of their first', () => {
    const { offer, copies, flows } = boundary();
    offerInFragments(offer, udp(8000), 1480, 1, 0);
    expect([new Set(copies.map((copy) => readTag(copy))).size, flows.size]).toEqual([1, 1]);
    expect(Buffer.concat(copies.map((copy) => fieldsOf(copy).payload))).toEqual(udp(8000));
  });

  it.each([1472, 8])('holds a sender of %i-byte fragments to the rate of one flow', (bytes) => {
    const { offer, copies } = boundary('source');
    for (let id = 0; id < 400; id++) offerInFragments(offer, udp(4 * bytes), bytes, id, id / 40);
    const share = (8 * Buffer.concat(copies).length) / 10 / 8;
    expect(passedBits(copies, share) / 10 / share).toBeLessThan(1.1);
  });

  it('tags any bytes anew, or lets them go on and counts them', () => {
    const damage = fc.array(fc.tuple(fc.oneof(fc.nat(7), fc.nat(40)), fc.nat(255)));
    const check = (changes, length) => {
      const packet = ipPacket(udp(60), { options: TAG_ZERO });
      for (const [at, byte] of changes) packet[at] = byte;
      const { offer, copies, counts } = boundary();
      fc.pre(packet[9] === 17);
      expect(offer(packet.subarray(0, length))).toBe(copies.length === 0);
      expect([counts.packets, counts.untaggablePackets]).toEqual(copies.length ? [1, 0] : [0, 1]);
      for (const copy of copies) expect(readTag(copy)).toBeGreaterThan(0);
    };
    fc.assert(fc.property(damage, fc.option(fc.nat(88), { nil: 88, freq: 2 }), check), {
      numRuns: 500,
    });
  });
});

it('gives boundaries with other entries other marks, in as few bits as will do', () => {
  const marksOf = (text) => boundaryClasses(parseConfig(`boundary: [${text}]`).boundary);
  expect(marksOf('{interface: a}, {interface: b}, {interface: c, per: source}')).toMatchObject({
    classes: [{ interfaces: ['a', 'b'], mark: 0x2000_0000 }, { mark: 0x4000_0000 }],
    mask: 0x6000_0000,
  });
  const three = marksOf(
    '{interface: a}, {interface: b, weight: 2}, {interface: c, to: "ff00::/8"}',
  );
  expect([...three.classes.map(({ mark }) => mark), three.mask]).toEqual([
    0x2000_0000, 0x2400_0000, 0x2800_0000, 0x6c00_0000,
  ]);
});
