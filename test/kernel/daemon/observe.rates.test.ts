//  source ── router ── edge ══ receiver     The last link carries 2 Mbit/s.
import { describe } from 'vitest';
import { requestReload } from '../../../daemon/control/client.js';
import { httpGet, kernelTest, receiveUdp, sendUdp, tufnet } from '../../support/kernel.js';
import { doctor } from '../doctor/support.js';
import { LINE, nodesOf, RESPOND, start } from './support.js';

const [MODEST, FLOOD] = ['239.1.1.1', '239.1.1.2'];
const auto = (more = {}) => ({ filter: { interface: 'eth1', neighbor: 'auto', ...more } });
const to = ({ filters }, group) =>
  filters[0].destinations.heaviest.find(({ destination }) => destination === group);

describe.concurrent('a filter that observes', () => {
  kernelTest('blames the class that is congested, and no other', ({ network, measure, expect }) =>
    measure(async () => {
      const net = await network(LINE);
      const { source, router, receiver } = nodesOf(net);
      await router.batch('tc', [
        'qdisc replace dev eth1 root handle 1: htb default 20',
        'class add dev eth1 parent 1: classid 1:10 htb rate 500kbit',
        'class add dev eth1 parent 1: classid 1:20 htb rate 50mbit',
        'qdisc add dev eth1 parent 1:10 pfifo limit 10',
        `filter add dev eth1 parent 1: protocol ip u32 match ip dst ${MODEST} flowid 1:10`,
      ]);
      const filter = { interface: 'eth1', neighbor: receiver.address, observe: true };
      const [daemon] = await Promise.all([
        start(router, { boundary: { interface: 'eth0' }, filter }),
        start(receiver, RESPOND),
      ]);
      for (const [group, perSecond] of [
        [MODEST, 125],
        [FLOOD, 250],
      ]) {
        await net.multicast(group, 'source', ['receiver']);
        void sendUdp(source, { to: group, port: 5000, count: 100 * perSecond, perSecond });
      }
      const status = await daemon.until('an estimate', (s) => {
        const limit = to(s, MODEST)?.limit;
        return limit?.cause === 'queue' && Math.abs(limit.bitsPerSecond / 500e3 - 1) < 0.15;
      });
      expect(to(status, FLOOD).limit).toBeNull();
    }),
  );

  kernelTest.for(['ebpf', 'nfqueue'])(
    'drops nothing and asks for no ceilings, and foretells what it does once it filters (%s)',
    (dataplane, { network, measure, onTestFinished, expect }) =>
      measure(async () => {
        const net = await network([
          { from: 'source', to: 'router' },
          { from: 'router', to: 'edge' },
          { from: 'edge', to: 'receiver', bitsPerSecond: 2e6, queueBytes: 20_000 },
        ]);
        const nodes = nodesOf(net);
        const [edge, router, receiver] = await Promise.all([
          start(nodes.edge, { dataplane, ...RESPOND, ...auto({ observe: true }) }),
          start(nodes.router, { boundary: { interface: 'eth0' }, ...auto() }),
          start(nodes.receiver, RESPOND),
        ]);
        const stop = new AbortController();
        onTestFinished(() => stop.abort());
        for (const [group, port, perSecond] of [
          [MODEST, 5001, 50],
          [FLOOD, 5002, 500],
        ]) {
          await net.multicast(group, 'source', ['receiver']);
          receiveUdp(nodes.receiver, port, group);
          const pace = { count: 100 * perSecond, perSecond, signal: stop.signal };
          void sendUdp(nodes.source, { to: group, port, ...pace });
        }

        // The link has 1.97 Mbit/s for IP, of which the modest stream takes 0.41.
        const isFair = (rate) => rate > 1.4e6 && rate < 1.7e6;
        const dry = await edge.until(
          'an estimate',
          (s) =>
            s.filters[0].measured.bytes > 2.5e6 &&
            isFair(s.filters[0].fairBitsPerSecond) &&
            isFair(to(s, FLOOD).passedBitsPerSecond),
        );
        expect(dry.filters[0]).toMatchObject({ observing: true, droppedPackets: 0 });
        expect(dry.filters[0].wouldDropPackets).toBeGreaterThan(500);
        expect([to(dry, MODEST).limit, to(dry, FLOOD).limit.cause]).toEqual([null, 'link']);
        expect((await router.status()).filters[0]).toMatchObject({
          droppedPackets: 0,
          ceilings: { count: 0 },
        });
        if (dataplane === 'nfqueue') return;

        edge.writeConfig({ dataplane, ...RESPOND, ...auto() });
        await requestReload(edge.controlSocket);
        const pruning = await router.until(
          'a ceiling',
          (s) => to(s, FLOOD).limit && isFair(to(s, FLOOD).passedBitsPerSecond),
        );
        expect(to(pruning, FLOOD).limit).toMatchObject({
          cause: 'ceiling',
          neighbors: [expect.stringMatching(/^\S+ \(10.0.2.2\)$/)],
        });
        const [metrics, heard, notes] = await Promise.all([
          httpGet(nodes.router, 'http://127.0.0.1:9464/metrics'),
          tufnet(nodes.receiver, ['status', '--socket', receiver.controlSocket]).output(),
          doctor(nodes.router).then((result) => result.notes),
        ]);
        expect(metrics).toMatch(/^tuf_filter_lowest_pass_ratio\S+"ceiling"} 0\.[234]/m);
        expect(heard).toMatch(/hears +239.1.1.2 +1\.\d+ Mbit\/s\n +239.1.1.1 +\d+ kbit/);
        expect(notes.join()).toMatch(/on eth1 a destination gets \d+% .* by a ceiling/);
      }),
  );
});
