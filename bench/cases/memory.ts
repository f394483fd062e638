import { readStatus } from '../../daemon/control/client.js';
import { median } from '../../math/statistics.js';
import type { Benchmark, Row } from '../benchmark.js';
import { verify } from '../load.js';
import { residentMegabytes } from '../process.js';
import { directNetwork, offerAcross, startPinned, TAG_ALL } from '../router.js';
import { scrape } from '../scrape.js';

const FIRST_SOURCE_PORT = 20_000;
const LIMIT_MEGABYTES = 150;

/** The heap grows to its working size at first, so growth is measured from the second quarter. */
function memoryRows(name: string, samples: number[], peak: number): Row[] {
  const quarter = (n: number): number =>
    median(
      samples.slice(
        Math.floor((samples.length * (n - 1)) / 4),
        Math.ceil((samples.length * n) / 4),
      ),
    );
  return [
    { what: `${name}: peak memory`, value: peak, unit: 'MB', atMost: LIMIT_MEGABYTES },
    {
      what: `${name}: last quarter ÷ second`,
      value: quarter(4) / quarter(2),
      unit: '×',
      atMost: 1.05,
    },
  ];
}

export const shortFlows: Benchmark = {
  name: 'short-flows',
  summary: 'The tagger through four waves of 100,000 flows of four packets',
  async run(bench) {
    const network = await directNetwork(bench);
    const daemon = await startPinned(network, 'source', TAG_ALL);
    const samples = [];
    for (let step = 0; step < 80; step++) {
      if (step % 20 === 0) bench.progress(`wave ${step / 20 + 1} of 4`);
      const load = {
        flows: 5000,
        packets: 20_000,
        rate: 30_000,
        sourcePort: FIRST_SOURCE_PORT + step,
      };
      const result = await offerAcross(network, { kind: 'udp', seconds: 30, ...load });
      verify('the tagger', result, { tag: true });
      samples.push(residentMegabytes(daemon.program));
    }
    const { tagger } = await readStatus(daemon.controlSocket);
    return [
      {
        what: 'flows that got an entry of their own',
        value: tagger.flowsCreated,
        unit: 'flows',
        atLeast: 100_000,
      },
      ...memoryRows('tagger', samples, residentMegabytes(daemon.program, 'peak')),
    ];
  },
};

export const soak: Benchmark = {
  name: 'soak',
  summary: 'Three daemons on two congested links, for 15 minutes',
  long: true,
  async run(bench) {
    const network = await bench.network([
      { from: 'source', to: 'router', bitsPerSecond: 60e6 },
      { from: 'router', to: 'sink', bitsPerSecond: 30e6 },
    ]);
    const towards = (port: string, next: string): object => ({
      filter: [{ interface: port, neighbor: network.node(next).address }],
    });
    const respond = { probe: { respond_on: 'eth0' } };
    const configs = {
      source: { dataplane: 'ebpf', ...TAG_ALL, ...towards('eth0', 'router') },
      router: { dataplane: 'nfqueue', ...respond, ...towards('eth1', 'sink') },
      sink: { dataplane: 'ebpf', ...respond },
    };
    const nodes = await Promise.all(
      Object.entries(configs).map(async ([name, config]) => ({
        name,
        daemon: await startPinned(network, name, config),
        samples: [] as number[],
      })),
    );

    const end = performance.now() + bench.soakMinutes * 60_000;
    let sent = 0;
    for (let step = 0; performance.now() < end; step++) {
      if (step % 12 === 0) {
        const memory = nodes.map(
          ({ name, daemon }) => `${name} ${residentMegabytes(daemon.program).toFixed(1)} MB`,
        );
        const minutes = Math.ceil((end - performance.now()) / 60_000);
        bench.progress(`${minutes} minutes left; ${memory.join(', ')}`);
      }
      // New flows every five seconds: a few fast ones and many slow ones in turn.
      const load = { flows: step % 2 ? 2000 : 10, sourcePort: FIRST_SOURCE_PORT + (step % 40_000) };
      const result = await offerAcross(network, {
        kind: 'udp',
        seconds: 5,
        rate: 10_000,
        window: 0,
        ...load,
      });
      if (result.arrived === 0) throw new Error(`nothing arrived in step ${step}`);
      sent += result.sent;
      for (const { name, daemon, samples } of nodes) {
        await scrape(network.node(name));
        samples.push(residentMegabytes(daemon.program));
      }
    }

    const rows: Row[] = [{ what: 'sent', value: sent, unit: 'packets' }];
    for (const { name, daemon, samples } of nodes) {
      const { errors, filters } = await readStatus(daemon.controlSocket);
      if (errors > 0 || filters.some((filter) => filter.droppedPackets === 0)) {
        throw new Error(`${name} had errors, or never filtered: ${daemon.program.stderr}`);
      }
      rows.push(...memoryRows(name, samples, residentMegabytes(daemon.program, 'peak')));
    }
    return rows;
  },
};
