import { setTimeout as sleep } from 'node:timers/promises';
import { readStatus } from '../../daemon/control/client.js';
import type { Status } from '../../daemon/control/status.js';
import type { LabDaemon } from '../../lab/daemons/daemon.js';
import { waitFor } from '../../lab/host/program.js';
import { median } from '../../math/statistics.js';
import type { Bench, Benchmark, Row } from '../benchmark.js';
import { scrape } from '../scrape.js';
import { cpuSeconds, residentMegabytes } from '../process.js';
import {
  DATAPLANES,
  offerAcross,
  routedNetwork,
  startPinned,
  STATIC_FILTER,
  TAG_ALL,
} from '../router.js';

/** V8 goes on compiling and shrinking its heap for about half a minute after the start. */
const SETTLE_SECONDS = 45;
const IDLE_SECONDS = 20;
const FLOOD_SECONDS = 5;

/** A router with every role: it answers the source's probes, filters, probes the sink, and tags. */
async function measure(bench: Bench, name: string, dataplane: object): Promise<Row[]> {
  const network = await routedNetwork(bench);
  const [router, sink] = [network.node('router'), network.node('sink')];
  const respond = { probe: { respond_on: 'eth0' } };
  const probing = (port: string, neighbor: string): object => ({
    filter: [{ ...STATIC_FILTER, interface: port, neighbor }],
  });
  const daemon = await startPinned(network, 'router', {
    ...dataplane,
    ...TAG_ALL,
    ...respond,
    ...probing('eth1', sink.address),
  });
  const upstream = await startPinned(network, 'source', {
    ...dataplane,
    ...probing('eth0', router.address),
  });
  const downstream = await startPinned(network, 'sink', { ...dataplane, ...respond });
  const daemons = [daemon, upstream, downstream];
  const status = (of: LabDaemon): Promise<Status> => readStatus(of.controlSocket);
  await waitFor('probes', async () => (await status(daemon)).filters[0].neighbor?.state === 'up');

  bench.progress(`${name}, idle`);
  await sleep(1000 * SETTLE_SECONDS);
  const before = daemons.map(({ program }) => cpuSeconds(program));
  await sleep(1000 * IDLE_SECONDS);
  const idleRows = ['every role', 'filter alone', 'responder alone'].map((roles, i) => ({
    what: `idle CPU, ${roles}`,
    value: (100 * (cpuSeconds(daemons[i].program) - before[i])) / IDLE_SECONDS,
    unit: '% of a core',
    atMost: 1,
  }));
  const idleMegabytes = residentMegabytes(daemon.program);

  bench.progress(`${name}, flooded`);
  const calm = await Promise.all([daemon, upstream].map(status));
  let flooding = true;
  const flood = offerAcross(network, { kind: 'tagged', seconds: FLOOD_SECONDS, window: 0 });
  void flood.catch(() => undefined).then(() => (flooding = false));
  const scrapes: number[] = [];
  for (; flooding; await sleep(200)) scrapes.push(await scrape(router));
  const { sent } = await flood;
  const flooded = await Promise.all([daemon, upstream].map(status));
  const answered = (i: number): number =>
    (100 * (flooded[i].probes.replies.accepted - calm[i].probes.replies.accepted)) /
    (flooded[i].probes.sent - calm[i].probes.sent);
  const overruns = flooded[0].queues.reduce((sum, queue) => sum + queue.overruns, 0);
  const peakMegabytes = residentMegabytes(daemon.program, 'peak');
  await Promise.all(daemons.map(({ program }) => program.stop()));

  const rows: Row[] = [
    ...idleRows,
    { what: 'idle memory', value: idleMegabytes, unit: 'MB', atMost: 100 },
    { what: 'flood', value: sent / FLOOD_SECONDS, unit: 'packets/s' },
    { what: 'flood, passed unjudged', value: (100 * overruns) / sent, unit: '%' },
    { what: 'flood, peak memory', value: peakMegabytes, unit: 'MB', atMost: 100 },
    { what: 'flood, its probes answered', value: answered(0), unit: '%', atLeast: 95 },
    { what: 'flood, probes that it answered', value: answered(1), unit: '%', atLeast: 95 },
    { what: 'flood, median scrape', value: median(scrapes), unit: 'ms' },
    { what: 'flood, slowest scrape', value: Math.max(...scrapes), unit: 'ms', atMost: 1000 },
  ];
  return rows.map((row) => ({ ...row, what: `${name}: ${row.what}` }));
}

export const daemon: Benchmark = {
  name: 'daemon',
  summary: 'A daemon with every role, idle and flooded',
  run: async (bench) => [
    ...(await measure(bench, 'eBPF', DATAPLANES.ebpf)),
    ...(await measure(bench, 'NFQUEUE', DATAPLANES.ffi)),
  ],
};
