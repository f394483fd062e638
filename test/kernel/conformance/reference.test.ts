// NFQUEUE runs filter/packet-filter.ts itself. These tests hold the eBPF programs to that code in
// what the daemon does not show: the histogram, the sketch, and the counts by destination.
//
//     a eth0 (filter) ── eth0 (arrivals) b
import fc from 'fast-check';
import { describe } from 'vitest';
import { EbpfDataplane } from '../../../dist/daemon/dataplane/ebpf.js';
import { EbpfArrivals } from '../../../dist/daemon/responder/ebpf-arrivals.js';
import { CeilingTable } from '../../../ceiling/table.js';
import { Filter } from '../../../filter/packet-filter.js';
import { ArrivalCounter } from '../../../probe/arrivals.js';
import { tagToJudge } from '../../../probe/counting/headers.js';
import { FAMILIES, formatAddress, parseAddress } from '../../../wire/ip/address.js';
import { sourceId } from '../../../wire/neighbor/buckets.js';
import { binStart, TAG_BINS } from '../../../wire/tag/bins.js';
import { UNTAGGED } from '../../../wire/tag/option.js';
import { waitFor } from '../../support/kernel.js';
import { anyHeaders, FORMS, probeOf, type Packet } from '../../unit/wire/packet-forms.js';
import { ebpfTest, K } from './fixture.js';
import { frame } from './frames.js';
import { linkIn, sendFrames } from './sockets.js';

const offset = (address: string, by: number) => {
  const first = parseAddress(address);
  return typeof first === 'bigint' ? first + BigInt(by) : first + by;
};

/** Both programs on a link that carries nothing else, and the TypeScript beside them. */
async function rig(family, { network, onTestFinished }) {
  const net = await network([{ from: 'a', to: 'b' }], { family: 'ipv4' });
  const [a, b] = [net.node('a'), net.node('b')];
  // Or packets for other hosts would go back and forth.
  for (const node of [a, b]) await node.run(['sysctl', '-w', 'net.ipv4.conf.all.forwarding=0']);
  const [out, into] = [linkIn(a, 'eth0'), linkIn(b, 'eth0')];
  const dataplane = new EbpfDataplane();
  let epochs = 0;
  const kernel = {
    filter: a.inside(() => dataplane.attach(out)),
    arrivals: b.inside(
      () =>
        new EbpfArrivals(
          into,
          () => ++epochs,
          () => 0,
        ),
    ),
  };
  onTestFinished(() => [dataplane, kernel.arrivals].forEach((each) => each.close()));
  const reference = { filter: new Filter(), arrivals: new ArrivalCounter(() => 0) };

  const offer = (packets: Buffer[]) => {
    for (const packet of packets) {
      const whole = [packet, 0, packet.length] as const;
      if (tagToJudge(...whole) === UNTAGGED) {
        for (const end of Object.values(reference)) end.sample(...whole, packet.length, 1);
      } else if (reference.filter.judge(...whole)) reference.arrivals.onPacket(1, ...whole, 0);
    }
    dataplane.keepAlive();
    const frames = packets.map((packet) => frame(b.ports[0].mac, packet, [], family));
    sendFrames(a, 'eth0', frames);
  };
  const build = (packet: Packet) => FORMS[family].build(1, ...FORMS[family].hosts, packet);
  const both = (action) => [kernel, reference].map(action);
  return { kernel, reference, offer, build, both };
}

describe.concurrent.each(FAMILIES)('%s', (family) => {
  const { tag, hosts, group, serviceGroups } = FORMS[family];
  const spread = (first) => fc.nat(9).map((by) => formatAddress(offset(first, 257 * by)));
  const anyPacket = fc
    .tuple(
      fc.oneof(anyHeaders(family, K), fc.constantFrom({}, { protocol: 6 }, { protocol: 47 })),
      fc.record({
        payload: fc.nat(1000).map((bytes) => Buffer.alloc(bytes)),
        sourcePort: fc.nat(65_535),
        fragment: fc.constantFrom(
          ...Array(8),
          { offset: 0, more: true },
          { offset: 9, more: false },
        ),
        to: fc.oneof(spread(hosts[1]), spread(group), fc.constantFrom(...serviceGroups)),
      }),
    )
    .map(([headers, rest]) => ({ ...headers, ...rest }));

  ebpfTest(
    'both programs count as the TypeScript does',
    async ({ network, onTestFinished, expect }) => {
      const { kernel, reference, offer, build, both } = await rig(family, {
        network,
        onTestFinished,
      });
      const random = (seed) => fc.sample(anyPacket, { seed, numRuns: 700 }).map(build);
      const brokenHeaders = [0x44, 0x40, 0x57, 0x4f].map((first) =>
        build({ options: tag(1), payload: Buffer.alloc(2) }).fill(first, 0, 1),
      );
      const notProbes = [
        { ttl: 254 },
        { options: tag(1) },
        { payload: Buffer.alloc(80) },
        { payload: Buffer.alloc(3) },
      ];
      const edgesOfBins = Array.from({ length: TAG_BINS }, (_, bin) => [
        binStart(bin),
        binStart(bin + 1) - 1,
      ]);
      const ceilings = new Map([hosts[1], group].map((to) => [parseAddress(to), K / 2]));
      const rounds = [
        { packets: [] },
        { packets: edgesOfBins.flat().map((value) => build({ options: tag(value) })) },
        { packets: [...random(1), ...(family === 'ipv4' ? brokenHeaders : [])] },
        { packets: random(2), k: 2 ** 32 - 1, ceilings },
        { packets: random(3), ceilings },
        { packets: notProbes.map((change) => build({ ...probeOf(family, 99), ...change })) },
      ];

      const epochs = [];
      const starts = [new Map(), new Map(), new Map(), new Map()];
      /** A destination's running total starts anywhere. */
      const sinceFirst = (list, start) =>
        new Map(
          list.map(({ id, bytes }) => {
            if (!start.has(id)) start.set(id, bytes);
            return [id, (bytes - start.get(id)) >>> 0];
          }),
        );
      for (const [round, { packets, k = K, ceilings = new Map() }] of rounds.entries()) {
        const watched = reference.arrivals.senders.get(1)?.watchList.ids ?? [];
        const id = kernel.filter.openProbe(0xffff_0000, watched);
        reference.filter.openProbe(id, watched);
        both(({ filter }) => [filter.setThreshold(k), filter.setCeilings(ceilings)]);
        // What follows a probe is no part of its counts.
        const after = round === 0 ? [] : [build({ options: tag(1) })];
        offer([...packets, build(probeOf(family, id)), ...after]);

        for (const [name, total] of Object.entries(kernel.filter.read())) {
          expect(total, `${name} in round ${round}`).toEqual(reference.filter.read()[name]);
        }
        for (const method of ['readOffered', 'readUntagged', 'takeDestinations']) {
          expect(kernel.filter[method](), method).toEqual(reference.filter[method]());
        }
        const sent = both(({ filter }, side) => {
          const { packets, bytes, buckets, destinations } = filter.takeProbeCounts(id);
          const list = [...destinations].map(([id, counts]) => ({ id, ...counts }));
          const byId = new Map(list.map((row) => [row.id, row.packets]));
          return { packets, bytes, buckets, byId, payload: sinceFirst(list, starts[side]) };
        });
        expect(sent[0]).toEqual(sent[1]);

        const arrival = await waitFor('the probe', () => kernel.arrivals.takeProbe(id));
        const arrived = [arrival, reference.arrivals.takeProbe(id)].map((each, side) => {
          const { packets, bytes, lastHeard, extension } = each;
          const payload = sinceFirst(extension.destinations, starts[2 + side]);
          return { packets, bytes, lastHeard, taggedBytes: extension.taggedBytes, payload };
        });
        expect(arrived[0]).toEqual(arrived[1]);
        expect(kernel.arrivals.program.readFlows()).toEqual(reference.arrivals.untagged.bins);
        epochs.push(arrival.epoch);
      }
      expect(kernel.filter.takeProbeCounts(99)).toBeUndefined();
      // Counting began after the first probe, which therefore has an epoch to itself.
      expect(epochs.lastIndexOf(epochs[0])).toBe(0);
      expect(new Set(epochs).size).toBe(2);
      const { prunedPackets, malformedPackets, untaggedMulticastPackets } = reference.filter;
      expect(Math.min(prunedPackets, malformedPackets, untaggedMulticastPackets)).toBeGreaterThan(
        10,
      );
    },
  );

  ebpfTest(
    "a source's ceiling holds only that source, and a dry run drops nothing",
    async ({ network, onTestFinished, expect }) => {
      const { kernel, reference, offer } = await rig(family, { network, onTestFinished });
      const filters = [kernel.filter, reference.filter];
      const sources = [0, 1, 2].map((i) => offset(hosts[0], i));
      const packets = sources.flatMap((from) =>
        [10, 100, 200, 300].map((value) =>
          FORMS[family].build(1, formatAddress(from), group, { options: tag(value) }),
        ),
      );
      offer(packets);
      const to = parseAddress(group);
      const bySource = new CeilingTable(
        [0, 1].map((i) => [to, 50 + 100 * i, sourceId(sources[i])]),
      );
      for (const isObserving of [false, true]) {
        for (const filter of filters) {
          filter.takeDestinations();
          filter.setCeilings(new Map([[to, 250]]), bySource);
          filter.setObserving(isObserving);
        }
        offer(packets);
        const [own, expected] = filters.map((filter) =>
          filter
            .takeDestinations()
            .rows.get(to)
            .streams.sort((a, b) => a.source - b.source),
        );
        expect(own).toEqual(expected);
        expect(own.map((one) => one.passedBytes / one.guaranteedBytes).sort()).toEqual([1, 2, 3]);
      }
      const totals = { passedPackets: 12 + 6 + 12, droppedPackets: 6, wouldDropPackets: 6 };
      for (const filter of filters) expect(filter.read()).toMatchObject(totals);
    },
  );

  ebpfTest(
    '4096 ceilings all hold, and a table that overflows says so',
    async ({ network, onTestFinished, expect }) => {
      const { kernel, offer, build } = await rig(family, { network, onTestFinished });
      const { filter } = kernel;
      const addresses = (first, count) =>
        Array.from({ length: count }, (_, i) => offset(first, 7 * i));
      const send = (list, value) => {
        const packets = list.map((to) => build({ options: tag(value), to: formatAddress(to) }));
        for (let at = 0; at < packets.length; at += 1000) offer(packets.slice(at, at + 1000));
      };
      const pruned = addresses(group, 4096);
      send(pruned, 1);
      filter.setCeilings(new Map(pruned.map((to, i) => [to, 100 + (i % 2)])));
      for (const value of [100, 101, 102]) send(pruned, value);
      expect(filter.read()).toMatchObject({
        prunedPackets: 2048 + 4096,
        droppedPackets: 2048 + 4096,
      });
      expect(filter.takeDestinations()).toMatchObject({ complete: true, rows: { size: 4096 } });

      send(addresses(hosts[1], 14_000), 102);
      expect(filter.read().prunedPackets).toBe(2048 + 4096);
      expect(filter.takeDestinations().complete).toBe(false);
      expect(filter.takeDestinations()).toEqual({ complete: true, rows: new Map() });
    },
  );
});
