import { setTimeout as sleep } from 'node:timers/promises';
import { readStatus } from '../../daemon/control/client.js';
import { startDaemon } from '../../lab/daemons/daemon.js';
import { Links } from '../../kernel/netlink/links.js';
import type { Bench, Benchmark, Row } from '../benchmark.js';
import { cpuSeconds } from '../process.js';

const WARM_SECONDS = 8;
const SECONDS = 8;
const PACKET_MILLISECONDS = 10;

/** One responder with many addresses costs the prober what as many machines would. */
async function costOf(bench: Bench, count: number): Promise<Row[]> {
  const network = await bench.network([{ from: 'router', to: 'hosts' }], { family: 'ipv4' });
  const [router, hosts] = [network.node('router'), network.node('hosts')];
  const neighbor = Array.from({ length: count }, (_, i) => `10.9.${i >> 7}.${1 + (i & 127)}`);
  await router.batch('ip', ['address add 10.9.255.1/16 dev eth0']);
  await hosts.batch(
    'ip',
    neighbor.map((address) => `address add ${address}/16 dev eth0`),
  );
  const responder = await startDaemon(hosts, { probe: { respond_on: 'eth0' } });
  const { program, controlSocket } = await startDaemon(router, {
    tag: { to: hosts.address },
    filter: { interface: 'eth0', neighbor },
  });
  // A link with no tagged traffic is probed a tenth as often.
  const [socket, sink] = [router.socket(), hosts.socket(5000)];
  const timer = setInterval(() => socket.send('', 5000, hosts.address), PACKET_MILLISECONDS);
  const links = router.inside(() => new Links());
  const sentBytes = (): number => links.list().find(({ name }) => name === 'eth0')?.txBytes ?? NaN;
  try {
    bench.progress(`${count} neighbours`);
    await sleep(1000 * WARM_SECONDS);
    const before = { cpu: cpuSeconds(program), bytes: sentBytes() };
    await sleep(1000 * SECONDS);
    const [cpu, bytes] = [cpuSeconds(program) - before.cpu, sentBytes() - before.bytes];
    const [{ neighbors, passedBitsPerSecond }] = (await readStatus(controlSocket)).filters;
    if (neighbors.some(({ state }) => state !== 'up')) throw new Error('a neighbour was down');
    const kilobits = ((8 * bytes) / SECONDS - passedBitsPerSecond) / 1000;
    return [
      { what: `${count} named: CPU`, value: (100 * cpu) / SECONDS, unit: '% of a core' },
      { what: `${count} named: probes`, value: kilobits, unit: 'kbit/s' },
    ];
  } finally {
    clearInterval(timer);
    links.close();
    sink.close();
    await Promise.all([program.stop(), responder.program.stop()]);
  }
}

export const neighbors: Benchmark = {
  name: 'neighbors',
  summary: 'What probing a segment costs its router',
  long: true,
  async run(bench) {
    const rows: Row[] = [];
    for (const count of [1, 256]) rows.push(...(await costOf(bench, count)));
    return rows;
  },
};
