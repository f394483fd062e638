//  source ── router ══ two HTB classes, of 1 and 20 Mbit/s ══ receiver
import { numbersOf, nodesOf, probing, RESPOND, LINE, start } from '../daemon/support.js';
import { doctor } from '../doctor/support.js';
import { kernelTest, receiveUdp, sendUdp } from '../../support/kernel.js';

kernelTest(
  'a destination whose flows go to two classes is left alone, and status and doctor say so',
  async ({ network, onTestFinished, expect }) => {
    const { source, router, receiver } = nodesOf(await network(LINE, { family: 'ipv4' }));
    await router.batch('tc', [
      'qdisc replace dev eth1 root handle 1: htb default 2',
      'class add dev eth1 parent 1: classid 1:1 htb rate 1mbit quantum 1500',
      'class add dev eth1 parent 1: classid 1:2 htb rate 20mbit quantum 1500',
      'qdisc add dev eth1 parent 1:1 pfifo limit 10',
      'filter add dev eth1 parent 1: protocol ip u32 match ip dport 5000 0xffff flowid 1:1',
    ]);
    const [daemon] = await Promise.all([
      start(router, probing(receiver)),
      start(source, { tag: { to: receiver.address, carrier: 'header' } }),
      start(receiver, RESPOND),
    ]);
    const stop = new AbortController();
    onTestFinished(() => stop.abort());
    receiveUdp(receiver, 5000);
    const wide = receiveUdp(receiver, 5001);
    for (const port of [5000, 5001]) {
      const sending = { to: receiver.address, port, count: 15_000, perSecond: 250 };
      void sendUdp(source, { ...sending, signal: stop.signal });
    }

    const { filters, warnings } = await daemon.until(
      'congestion that is left alone',
      (status) => status.warnings.length > 0 && status.filters[0].passedPackets > 2000,
    );
    expect(filters[0]).toMatchObject({
      droppedPackets: 0,
      unattributed: [expect.stringMatching(/goes to several/)],
    });
    expect(warnings.join()).toMatch(/congestion is left alone/);
    expect((await doctor(router)).faults.join('\n')).toMatch(/congestion is left alone/);
    const numbers = numbersOf(wide);
    expect(numbers).toHaveLength(numbers.at(-1) + 1);
  },
);
