// Untagged traffic from real sockets, as each dataplane sees it leave and arrive.
//
//     a eth0 (filter) ── eth0 (arrivals) b
import { describe } from 'vitest';
import { EbpfDataplane } from '../../../dist/daemon/dataplane/ebpf.js';
import { NfqueuePort } from '../../../dist/daemon/dataplane/nfqueue-port.js';
import { EbpfArrivals } from '../../../dist/daemon/responder/ebpf-arrivals.js';
import { RingArrivals } from '../../../dist/daemon/responder/ring-arrivals.js';
import { FlowWindow } from '../../../probe/flow-sketch.js';
import { FAMILIES } from '../../../wire/ip/address.js';
import { sleep } from '../../support/kernel.js';
import { FORMS } from '../../unit/wire/packet-forms.js';
import { addressOf, DATAPLANES, testOn } from './fixture.js';
import { frame } from './frames.js';
import { linkIn, sendDatagram, sendFrames } from './sockets.js';

const ENDS = {
  ebpf: {
    filter: (link) => new EbpfDataplane().attach(link),
    arrivals(link) {
      const arrivals = new EbpfArrivals(
        link,
        () => 1,
        () => 0,
      );
      return { read: () => arrivals.program.readFlows(), close: () => arrivals.close() };
    },
  },
  nfqueue: {
    filter: (link) => new NfqueuePort(link, () => undefined),
    arrivals(link) {
      const arrivals = new RingArrivals();
      arrivals.listenOn([link]);
      const read = () => {
        arrivals.source(link.index).takeProbe(0);
        return arrivals.counters.get(link.index).untagged.bins;
      };
      return { read, close: () => arrivals.close() };
    },
  },
};

const CASES = DATAPLANES.flatMap((dataplane) => FAMILIES.map((family) => ({ dataplane, family })));

describe.each(CASES)('$dataplane, $family', ({ dataplane, family }) => {
  const { build, group, taggedHeaderBytes } = FORMS[family];

  testOn(dataplane)(
    'both ends count flows as they are on the wire',
    async ({ network, onTestFinished, expect }) => {
      const net = await network([{ from: 'a', to: 'b' }], { offload: true });
      const [a, b] = [net.node('a'), net.node('b')];
      const [out, into] = [linkIn(a, 'eth0'), linkIn(b, 'eth0')];
      const filter = a.inside(() => ENDS[dataplane].filter(out));
      const arrivals = b.inside(() => ENDS[dataplane].arrivals(into));
      onTestFinished(() => filter.detach());
      onTestFinished(() => arrivals.close());
      const windows = [new FlowWindow(), new FlowWindow()];
      let readings = 0;
      const read = () =>
        [filter.readUntagged(), arrivals.read()].map((bins, end) =>
          windows[end].advance(bins, ++readings),
        );
      const [from, to] = [a, b].map((node) => addressOf(node, family));
      const send = (count, fields) =>
        sendFrames(
          a,
          'eth0',
          Array(count).fill(frame(b.ports[0].mac, build(1, from, to, fields), [], family)),
        );
      const fullSize = 1500 - taggedHeaderBytes;
      read();

      sendDatagram(a, to, { bytes: 20 * fullSize, segmentBytes: fullSize });
      sendDatagram(a, to, { bytes: 1000, tag: 5 });
      send(4, { to: group, payload: Buffer.alloc(fullSize) });
      send(50, { protocol: 6, payload: Buffer.alloc(24) });
      await sleep(20);
      const [left, arrived] = read();
      expect(left.flows.map(({ bytes }) => bytes)).toEqual([30_000, 6000]);
      expect(left.bytes).toBeGreaterThanOrEqual(36_000 + 50 * 52);
      expect(filter.read().untaggedMulticastPackets).toBe(4);
      // The tagged datagram is from no prober, so it competes too.
      expect(arrived.flows.slice(0, 2)).toEqual(left.flows);
      expect(arrived.flows[2].bytes).toBe(1008 + taggedHeaderBytes);

      // More than the rings take one by one.
      const totals = [0, 0];
      for (let round = 0; round < 40; round++) {
        send(500, { payload: Buffer.alloc(fullSize) });
        await sleep(2);
        read().forEach(({ flows }, end) => (totals[end] += flows[0]?.bytes ?? 0));
      }
      for (const bytes of totals) expect(Math.abs(bytes / 30e6 - 1)).toBeLessThan(0.15);
    },
  );
});
