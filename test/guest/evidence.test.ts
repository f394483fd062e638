// The evidence rule on Debian's qdiscs: streams that do well without tufnet must do as well with it.
import { labRunner } from '../../lab/run/runner.js';
import { parseScenario } from '../../scenario/format/load.js';
import { runScenario } from '../../scenario/run.js';
import { kernelTest, receiveUdp, sendUdp, sleep, startDaemon } from '../support/kernel.js';

/** One router, with a link to one host for each kind of queue. */
const SCENARIO = `
version: 1
duration: 9s
settle: 0s
links:
  - { from: source, to: router }
  - { from: router, to: codel, rate: 2mbit, qdisc: fq_codel, filter: tcp-friendly }
  - { from: router, to: guaranteed, rate: 2mbit, filter: tcp-friendly, classes: [{ rate: 1400kbit, flows: [ef] }, { rate: 600kbit }] }
  - { from: router, to: capped, rate: 10mbit, filter: tcp-friendly, classes: [{ rate: 300kbit, ceil: 300kbit, flows: [flood] }, { rate: 9mbit }] }
  - { from: router, to: paced, qdisc: fq, filter: { strategy: tcp-friendly, signal: qdisc } }
  - { from: router, to: far, qdisc: netem, delay: 300ms, filter: tcp-friendly }
  - { from: router, to: deep, rate: 2mbit, queue: 600ms, filter: tcp-friendly }
flows:
  - { name: bursts, from: source, to: codel, rate: 1400kbit, bursts: { length: 20ms, every: 143ms } }
  - { name: ef, from: source, to: guaranteed, rate: 1200kbit }
  - { name: download, kind: cubic, count: 2, from: source, to: guaranteed }
  - { name: flood, from: source, to: capped, rate: 800kbit }
  - { name: beside-cap, from: source, to: capped, rate: 1mbit }
  - { name: paced, kind: cubic, count: 2, from: router, to: paced, rate: 300kbit }
  - { name: beside-pacer, from: source, to: paced, rate: 1mbit }
  - { name: delayed, from: source, to: far, rate: 500kbit }
  - { name: on-off, from: source, to: deep, rate: 800kbit, bursts: { length: 400ms, every: 2s } }
`;
const STREAMS = ['bursts', 'ef', 'beside-cap', 'beside-pacer', 'delayed', 'on-off'];

kernelTest(
  'flow queues, classes, a pacer and a delay line cost a stream nothing',
  async ({ expect }) => {
    const scenario = parseScenario(SCENARIO, 'evidence.yaml', { engine: 'lab' });
    const [{ receivers, links }] = (await runScenario(scenario, labRunner)).runs;
    const lost = receivers
      .filter(({ flow, deliveredRatio }) => STREAMS.includes(flow) && !(deliveredRatio > 0.999))
      .map(({ flow, deliveredRatio }) => ({ flow, deliveredRatio }));
    expect(receivers.filter(({ flow }) => STREAMS.includes(flow))).toHaveLength(STREAMS.length);
    expect(lost).toEqual([]);
    // Left to itself, the capped class would drop a quarter of all that this link is offered.
    expect(links.find(({ link }) => link.includes('capped')).queueLossRatio).toBeLessThan(0.12);
  },
);

/**
 *   source ── router ══ two transmit queues under mq, of 1 Mbit/s each ══ host
 * A flood and a modest flow go to one address and share the first. A stream has the second.
 */
kernelTest(
  'under mq, only the transmit queue that congests is limited',
  async ({ network, expect, onTestFinished }) => {
    const net = await network([
      { from: 'source', to: 'router' },
      { from: 'router', to: 'host' },
    ]);
    const [source, router, host] = ['source', 'router', 'host'].map((name) => net.node(name));
    await router.batch('ip', [
      `link add multi numtxqueues 2 numrxqueues 2 type veth peer multi numtxqueues 2 numrxqueues 2 netns ${host.namespace}`,
      'address add 10.9.0.1/24 dev multi',
      'link set multi up',
    ]);
    await host.batch(
      'ip',
      [2, 3].map((n) => `address add 10.9.0.${n}/24 dev multi`).concat('link set multi up'),
    );
    await source.batch('ip', [`route replace 10.9.0.0/24 via ${router.address}`]);
    await router.batch('tc', [
      'qdisc replace dev multi root handle 1: mq',
      ...[1, 2].map(
        (n) => `qdisc add dev multi parent 1:${n} tbf rate 1mbit burst 3000 latency 100ms`,
      ),
      'qdisc add dev multi clsact',
      ...[0, 1].map(
        (n) =>
          `filter add dev multi egress protocol ip u32 match ip dst 10.9.0.${2 + n} action skbedit queue_mapping ${n}`,
      ),
    ]);
    await Promise.all([
      startDaemon(router, { filter: [{ interface: 'multi' }] }),
      startDaemon(source, { tag: [{ to: '10.9.0.0/24', ports: '5001-5003' }] }),
    ]);
    const over = new AbortController();
    onTestFinished(() => over.abort());
    const flows = [
      ['10.9.0.2', 300],
      ['10.9.0.2', 40],
      ['10.9.0.3', 105],
    ] as const;
    const [flood, modest, stream] = flows.map(([to, perSecond], i) => {
      const port = 5001 + i;
      void sendUdp(source, {
        to,
        port,
        bytes: 1000,
        perSecond,
        count: 20 * perSecond,
        signal: over.signal,
      });
      return receiveUdp(host, port);
    });
    await sleep(5000);
    const [floodBefore, modestBefore] = [flood.length, modest.length];
    await sleep(3000);
    const delivered = (arrivals) => {
      const numbers = arrivals.map(({ data }) => data.readUInt32BE(0));
      return numbers.length / (numbers.at(-1) - numbers[0] + 1);
    };
    expect(delivered(stream)).toBe(1);
    expect(delivered(modest.slice(modestBefore))).toBeGreaterThan(0.98);
    // The queue carries 119 packets a second, of which the modest flow takes 40.
    expect((flood.length - floodBefore) / 3).toBeGreaterThan(0.9 * 79);
  },
);
