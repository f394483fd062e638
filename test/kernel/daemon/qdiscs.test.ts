import { describe } from 'vitest';
import { Links } from '../../../kernel/netlink/links.js';
import { MAX_LEAVES, Qdiscs } from '../../../kernel/netlink/qdiscs.js';
import { kernelTest, sendUdp } from '../../support/kernel.js';

async function shaped({ network, onTestFinished }, commands) {
  const net = await network([{ from: 'a', to: 'b' }], { family: 'ipv4' });
  const [a, b] = [net.node('a'), net.node('b')];
  await a.batch('tc', commands);
  const [links, qdiscs] = a.inside(() => [new Links(), new Qdiscs()]);
  onTestFinished(() => [links, qdiscs].forEach((each) => each.close()));
  const { index } = links.list().find(({ name }) => name === 'eth0');
  const send = (port) => sendUdp(a, { to: b.address, port, count: 40, perSecond: 4000 });
  return { a, qdiscs, send, tree: () => qdiscs.tree(index) };
}

const toClass = (port, id) =>
  `filter add dev eth0 parent 1: protocol ip u32 match ip dport ${port} 0xffff flowid ${id}`;

describe.concurrent("an interface's qdiscs", () => {
  kernelTest('a shaper is its own leaf', async ({ network, onTestFinished, expect }) => {
    const { tree, send, qdiscs } = await shaped({ network, onTestFinished }, [
      'qdisc replace dev eth0 root tbf rate 8kbit burst 2k limit 10k',
    ]);
    await send(5000);
    const { leaves, ...root } = tree();
    expect(root.drops).toBeGreaterThan(20);
    expect(leaves).toEqual([{ ...root, id: 'root', path: ['tbf'] }]);
    expect(qdiscs.tree(9999)).toBeUndefined();
  });

  kernelTest(
    'each class shows its own drops and backlog, whatever qdisc it has',
    async ({ network, onTestFinished, expect }) => {
      const { tree, send } = await shaped({ network, onTestFinished }, [
        'qdisc replace dev eth0 root handle 1: htb default 30',
        'class add dev eth0 parent 1: classid 1:1 htb rate 100mbit',
        'class add dev eth0 parent 1:1 classid 1:10 htb rate 8kbit',
        'class add dev eth0 parent 1:1 classid 1:20 htb rate 10mbit',
        'class add dev eth0 parent 1:1 classid 1:30 htb rate 10mbit',
        'qdisc add dev eth0 parent 1:20 handle 20: tbf rate 8kbit burst 2k limit 10k',
        'qdisc add dev eth0 parent 20:1 handle 21: pfifo limit 5',
        toClass(5010, '1:10'),
        toClass(5020, '1:20'),
      ]);
      const byId = () => Object.fromEntries(tree().leaves.map((leaf) => [leaf.id, leaf]));
      expect(byId()['1:20'].drops).toBe(0);
      await Promise.all([5010, 5020, 5030].map(send));
      const leaves = byId();
      expect(Object.keys(leaves).sort()).toEqual(['1:10', '1:20', '1:30']);
      expect(leaves['1:10']).toMatchObject({ path: ['htb', 'pfifo'], drops: 0 });
      expect(leaves['1:10'].backlogPackets).toBeGreaterThan(25);
      expect(leaves['1:20'].path).toEqual(['htb', 'tbf', 'pfifo']);
      expect(leaves['1:20'].drops).toBeGreaterThan(25);
      expect(leaves['1:30'].drops).toBe(0);
      expect(leaves['1:30'].sentPackets + leaves['1:30'].backlogPackets).toBeGreaterThan(25);
    },
  );

  kernelTest(
    'of too many classes, the busy are kept',
    async ({ network, onTestFinished, expect }) => {
      const ids = Array.from({ length: 400 }, (_, i) => `1:${(i + 1).toString(16)}`);
      const { a, tree, send } = await shaped({ network, onTestFinished }, [
        'qdisc replace dev eth0 root handle 1: htb',
        ...ids.map((id) => `class add dev eth0 parent 1: classid ${id} htb rate 10mbit`),
      ]);
      const shown = new Set(tree().leaves.map(({ id }) => id));
      expect(shown.size).toBe(MAX_LEAVES);
      const hidden = ids.find((id) => !shown.has(id));
      await a.batch('tc', [toClass(5000, hidden)]);
      await send(5000);
      expect(tree().leaves[0].id).toBe(hidden);
    },
  );
});
