// NFQUEUE runs filter/packet-filter.ts itself. These tests hold the eBPF programs to that code in what the
// daemon does not show: the histogram, the buckets, and the counts at each probe.
//
//     a eth0 (filter) ── eth0 (arrivals) b
import fc from 'fast-check';
import { Filter } from '../../../filter/packet-filter.js';
import { EbpfArrivals } from '../../../dist/daemon/ebpf-arrivals.js';
import { EbpfDataplane } from '../../../dist/daemon/ebpf-dataplane.js';
import { ArrivalCounter } from '../../../probe/arrivals.js';
import { formatAddress } from '../../../wire/ipv4.js';
import { encodeProbe } from '../../../wire/probe.js';
import { binStart, TAG_BINS } from '../../../wire/tag-bins.js';
import { waitFor } from '../../support/kernel.js';
import { anyOptions, ebpfTest, K, macOf } from './fixture.js';
import { frame, ipv4, tag, type Packet } from './packets.js';
import { linkIn, sendFrames } from './sockets.js';

const probe = (id: number): Packet => ({
  options: tag(0),
  ttl: 255,
  payload: encodeProbe({ type: 'request', id, secret: 0, since: 0 }),
});

const anyPacket = fc.record({
  options: anyOptions,
  payload: fc.nat(1000).map((bytes) => Buffer.alloc(bytes)),
  to: fc
    .oneof(fc.nat(2 ** 32 - 1), fc.integer({ min: 0xe000_0000, max: 0xefff_ffff }))
    .map(formatAddress),
});

ebpfTest(
  'both programs count as the TypeScript does',
  async ({ network, expect, onTestFinished }) => {
    const net = await network([{ from: 'a', to: 'b' }]);
    const [a, b] = [net.node('a'), net.node('b')];
    const dataplane = new EbpfDataplane();
    onTestFinished(() => dataplane.close());
    const [out, into] = [linkIn(a, 'eth0'), linkIn(b, 'eth0')];
    const filter = a.inside(() => dataplane.attach(out));
    let epochs = 0;
    const arrivals = b.inside(
      () =>
        new EbpfArrivals(
          into,
          () => ++epochs,
          () => 0,
        ),
    );
    onTestFinished(() => arrivals.close());
    const [reference, referenceArrivals] = [new Filter(), new ArrivalCounter(() => 0)];
    const mac = await macOf(b, 'eth0');

    const offer = (packets: Buffer[]) => {
      for (const packet of packets) {
        if (!reference.judge(packet, 0, packet.length)) continue;
        referenceArrivals.onPacket(1, packet, 0, packet.length, 0);
      }
      dataplane.keepAlive();
      sendFrames(
        a,
        'eth0',
        packets.map((packet) => frame(mac, packet)),
      );
    };
    const build = (packet: Packet) => ipv4(1, a.address, b.address, packet);
    const edgesOfBins = Array.from({ length: TAG_BINS }, (_, bin) => [
      binStart(bin),
      binStart(bin + 1) - 1,
    ]);
    const brokenHeaders = [0x44, 0x40, 0x67, 0x4f].map((first) =>
      build({ options: tag(1), payload: Buffer.alloc(8) }).fill(first, 0, 1),
    );
    const rounds = [
      [],
      edgesOfBins.flat().map((value) => build({ options: tag(value) })),
      [...fc.sample(anyPacket, { seed: 1, numRuns: 500 }).map(build), ...brokenHeaders],
      [...fc.sample(anyPacket, { seed: 2, numRuns: 500 }).map(build), ...brokenHeaders],
      // None of these is a probe.
      [
        { ttl: 254 },
        { options: tag(1) },
        { payload: Buffer.alloc(80) },
        { payload: Buffer.alloc(3) },
      ].map((change) => build({ ...probe(99), ...change })),
    ];

    const seenEpochs = [];
    for (const [round, packets] of rounds.entries()) {
      for (const each of [filter, reference]) each.setThreshold(round === 3 ? 2 ** 32 - 1 : K);
      const id = 0xffff_ff00 + round;
      // What follows a probe is no part of its counts.
      const after = round === 0 ? [] : [build({ options: tag(1) })];
      offer([...packets, build(probe(id)), ...after]);
      expect(reference.read()).toMatchObject(filter.read());
      expect(filter.takeProbeCounts(id)).toMatchObject({ ...reference.takeProbeCounts(id) });
      const arrival = await waitFor('the probe', () => arrivals.takeProbe(id));
      const expected = referenceArrivals.takeProbe(id);
      expect([arrival.packets, arrival.bytes]).toEqual([expected?.packets, expected?.bytes]);
      expect(arrival.lastHeard.map((n) => Number(n > 0))).toEqual(
        expected?.lastHeard.map((n) => Number(n > 0)),
      );
      seenEpochs.push(arrival.epoch);
    }
    expect(filter.takeProbeCounts(99)).toBeUndefined();
    // Counting began after the first probe, which therefore has an epoch to itself.
    expect(seenEpochs.map((epoch) => epoch === seenEpochs[1])).toEqual([
      false,
      true,
      true,
      true,
      true,
    ]);
    expect(Math.min(reference.droppedPackets, reference.malformedPackets)).toBeGreaterThan(100);
  },
);
