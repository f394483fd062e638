import { setTimeout as sleep } from 'node:timers/promises';
import { readStatus } from '../../daemon/control/client.js';
import { startDaemon } from '../../lab/daemons/daemon.js';
import { waitFor } from '../../lab/host/program.js';
import type { Bench, Benchmark, Row } from '../benchmark.js';
import { cpuSeconds } from '../process.js';

const IDLE_INTERFACES = 300;
const SETTLE_SECONDS = 5;
const MEASURED_SECONDS = 15;
/** 400 kbit/s, of which the router's second link passes a quarter. */
const STREAM = { bytes: 1000, milliseconds: 20 };

interface Cost {
  cpuShare: number;
  longestFreezeSeconds: number;
}

/**
 *   source ── router ══ slow     The router thins the stream, and reports a ceiling for it.
 *                └───── other    It steers this link, which has a qdisc, by the default strategy.
 */
async function costWith(bench: Bench, idleInterfaces: number): Promise<Cost> {
  const network = await bench.network([
    { from: 'source', to: 'router', pointToPoint: true },
    { from: 'router', to: 'slow' },
    { from: 'router', to: 'other', bitsPerSecond: 10e6 },
  ]);
  const [source, router, slow, other] = ['source', 'router', 'slow', 'other'].map((name) =>
    network.node(name),
  );
  const names = Array.from({ length: idleInterfaces }, (_, i) => `idle${i}`);
  const pairs = names.flatMap((name, i) =>
    i % 2 === 0 ? `link add ${name} type veth peer ${names[i + 1]}` : [],
  );
  await router.batch('ip', [...pairs, ...names.map((name) => `link set ${name} up`)]);
  await router.batch(
    'tc',
    names.map((name) => `qdisc add dev ${name} root tbf rate 10mbit burst 16k latency 50ms`),
  );
  const daemon = await startDaemon(router, {
    filter: [{ interface: 'eth1', strategy: 'static', rate: '100kbit' }, { interface: 'eth2' }],
    tag: { to: '239.0.0.0/8' },
    probe: { respond_on: 'eth0' },
  });
  const upstream = await startDaemon(source, {
    tag: { to: '10.0.0.0/8' },
    filter: { interface: 'eth0', neighbor: router.address },
  });

  let longestFreezeSeconds = 0;
  const ask = async (): Promise<boolean> => {
    const askedAt = performance.now();
    await readStatus(daemon.controlSocket);
    longestFreezeSeconds = Math.max(longestFreezeSeconds, (performance.now() - askedAt) / 1000);
    return (await readStatus(upstream.controlSocket)).filters[0].ceilings.count > 0;
  };
  const socket = source.socket();
  const sender = setInterval(() => {
    for (const { address } of [slow, other]) socket.send(Buffer.alloc(STREAM.bytes), 9, address);
  }, STREAM.milliseconds);
  try {
    await waitFor('a ceiling', ask);
    await sleep(1000 * SETTLE_SECONDS);
    const before = cpuSeconds(daemon.program);
    await sleep(1000 * MEASURED_SECONDS);
    const cpuShare = (cpuSeconds(daemon.program) - before) / MEASURED_SECONDS;
    // Without its slow link the router has no ceiling to report, and stops looking for bypasses.
    daemon.writeConfig({ filter: { interface: 'eth2' }, probe: { respond_on: 'eth0' } });
    daemon.program.child.kill('SIGHUP');
    await waitFor('the ceiling to go', async () => !(await ask()));
    return { cpuShare, longestFreezeSeconds };
  } finally {
    clearInterval(sender);
    await Promise.all([daemon, upstream].map(({ program }) => program.stop()));
  }
}

export const interfaces: Benchmark = {
  name: 'interfaces',
  summary: `A busy router's cost with and without ${IDLE_INTERFACES} idle interfaces`,
  async run(bench) {
    const [few, many] = await Promise.all([0, IDLE_INTERFACES].map((n) => costWith(bench, n)));
    const rows = (name: string, { cpuShare, longestFreezeSeconds }: Cost): Row[] => [
      { what: `${name}: CPU`, value: 100 * cpuShare, unit: '% of a core' },
      {
        what: `${name}: longest freeze`,
        value: 1000 * longestFreezeSeconds,
        unit: 'ms',
        atMost: 500,
      },
    ];
    return [
      ...rows('no idle interfaces', few),
      ...rows(`${IDLE_INTERFACES} idle interfaces`, many),
      {
        what: 'CPU with them ÷ without',
        value: many.cpuShare / few.cpuShare,
        unit: '',
        atMost: 1.25,
      },
    ];
  },
};
