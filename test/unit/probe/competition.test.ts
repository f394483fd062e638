import { describe, expect, it } from 'vitest';
import { Filter } from '../../../filter/packet-filter.js';
import { Sampling, segmentsOf } from '../../../kernel/capture/sampling.js';
import { seededRandom } from '../../../math/random.js';
import { FlowWindow } from '../../../probe/flow-sketch.js';
import { FAMILIES } from '../../../wire/ip/address.js';
import { FORMS, PROTOCOL } from '../wire/packet-forms.js';
import { GROUP, ProbedLink } from './link.js';

describe.each(FAMILIES)('the sketch, in %s', (family) => {
  const { build, hosts, group, serviceGroups } = FORMS[family];
  const sized = (bytes, fields = {}) => {
    const headers = build(1, ...hosts, { payload: Buffer.alloc(0) }).length;
    return build(1, ...hosts, { payload: Buffer.alloc(bytes - headers), ...fields });
  };
  const count = (end, packet, weight) =>
    end.sample(packet, 0, packet.length, packet.length, weight);
  const tcp = (sourcePort, bytes = 1500) => sized(bytes, { protocol: PROTOCOL.tcp, sourcePort });

  function flowsOf(traffic) {
    const [filter, window] = [new Filter(), new FlowWindow()];
    window.advance(filter.readUntagged(), 0);
    for (const [packet, weight] of traffic) count(filter, packet, weight);
    return window.advance(filter.readUntagged(), 0.1);
  }

  it('tells flows apart by their ports, and makes no flow of acknowledgements', () => {
    const { bytes, flows } = flowsOf([
      [tcp(1), 10],
      [tcp(2), 30],
      [sized(1000), 20],
      [tcp(3, 80), 100],
    ]);
    expect(bytes).toBe(88_000);
    expect(flows).toMatchObject([
      { tcp: true, bytes: 45_000 },
      { tcp: false, bytes: 20_000 },
      { tcp: true, bytes: 15_000 },
    ]);
  });

  it('shows a download at its size among a thousand short flows', () => {
    const short = Array.from({ length: 1000 }, (_, port) => [tcp(1000 + port), 2]);
    const [heaviest, next] = flowsOf([[tcp(1), 500], ...short]).flows;
    expect(heaviest.bytes / 750_000).toBeCloseTo(1, 1);
    expect(next.bytes).toBeLessThan(40_000);
  });

  it('counts untagged streams to groups, and no service traffic', () => {
    const filter = new Filter();
    for (const to of [group, hosts[1], ...serviceGroups]) count(filter, sized(200, { to }), 3);
    expect(filter.untaggedMulticastPackets).toBe(3);
  });

  it('reaches the prober with the ids that the flows have at egress, across lost replies', () => {
    const link = new ProbedLink();
    const traffic = [
      [tcp(1), 3],
      [sized(500), 3],
      [tcp(2, 80), 1],
    ];
    link.replyDelays = () => (link.replies.length % 3 ? [0] : []);
    for (let step = 0; step < 200; step++) {
      for (const [packet, weight] of traffic) count(link.run(0).arrivals, packet, weight);
      link.run(0.01);
    }
    const ids = flowsOf(traffic).flows.map(({ id }) => id);
    for (const { competition } of link.samples.slice(-4)) {
      const { seconds, bytes, flows } = competition;
      expect(bytes / seconds).toBeCloseTo(608_000, -1);
      expect(flows.map(({ id }) => id)).toEqual(ids);
      expect(flows.map((flow) => Math.round(flow.bytes / seconds / 1000))).toEqual([450, 150]);
    }
  });

  it('takes a packet that offloads merged for the full-sized ones that it is on the wire', () => {
    const headers = family === 'ipv4' ? 52 : 72;
    const packet = tcp(1, 100).fill(0x80, headers - 20, headers - 19);
    const merged = headers + 44 * (1500 - headers);
    expect(segmentsOf(packet, 0, merged, 1500)).toEqual({ count: 44, bytesEach: 1500 });
  });
});

it.each([
  ['one that probes too', true],
  ['one that does not', false],
])("another router's tagged packets are competition, from %s", (_, probes) => {
  const link = new ProbedLink();
  for (let step = 1; step <= 300; step++) {
    link.run(0.01).arrivals.count(2, GROUP + 1, 972);
    if (!probes || step % 10 !== 5) continue;
    link.arrivals.markProbe(2, step, link.now + link.clockOffset);
    link.arrivals.takeProbe(step);
  }
  const { seconds, flows } = link.samples.at(-1).competition;
  expect(flows).toHaveLength(1);
  expect(flows[0].bytes / seconds / 100_000).toBeCloseTo(1, 1);
});

it.each([1e6, 1e8, 1e10])('sampling reads %d bytes a second at a bounded pace', (rate) => {
  const [random, sampling] = [seededRandom(1), new Sampling(0)];
  const readings = Array.from({ length: 20 }, (_, tenth) => {
    // As the kernel takes them: each packet of 1500 bytes by chance, until the ring is full.
    const expected = (rate / 10 / 1500) * Math.min(1, 1500 / sampling.strideBytes);
    const samples = Math.min(4800, Math.floor(expected + random()));
    let bytes = 0;
    for (let i = 0; i < samples; i++) bytes += 1500 * sampling.weigh(1500);
    sampling.review((tenth + 1) / 10);
    return { samples, bytes };
  });
  for (const { samples, bytes } of readings.slice(5)) {
    expect(samples).toBeLessThanOrEqual(800);
    expect((10 * bytes) / rate).toBeCloseTo(1, 1);
  }
});
