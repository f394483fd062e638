import type { Network } from '../../lab/network/network.js';
import { median } from '../../math/statistics.js';
import { interleave, ratio, type Bench, type Benchmark, type Row } from '../benchmark.js';
import { verify, type Load, type LoadResult } from '../load.js';
import { residentMegabytes } from '../process.js';
import { directNetwork, offerAcross, routedNetwork, startPinned } from '../router.js';

const TAG = { tag: [{ to: '10.0.0.0/8' }, { to: 'fd00::/16' }] };
const BOUNDARY = { boundary: [{ interface: 'eth0' }] };

type Measure = () => Promise<LoadResult>;

function measuring(
  bench: Bench,
  network: Network,
  tag: boolean,
  load: Partial<Load> = {},
): Measure {
  return async () => {
    const result = await offerAcross(network, { kind: 'udp', seconds: bench.seconds, ...load });
    return verify('the tagger', result, { tag });
  };
}

function speedRatio(
  what: string,
  results: LoadResult[],
  baseline: LoadResult[],
  atLeast?: number,
): Row {
  const [speeds, others] = [results, baseline].map((list) =>
    list.map((one) => one.packetsPerSecond),
  );
  return { what, value: ratio(speeds, others), unit: '×', atLeast };
}

function speed(what: string, results: LoadResult[], atLeast?: number): Row {
  return {
    what,
    value: median(results.map((one) => one.packetsPerSecond)),
    unit: 'packets/s',
    atLeast,
  };
}

/** What is sent, by which carrier, and the least ratio to the same sender without the tagger. */
const HOST_CASES: [what: string, load: Partial<Load>, carrier: string, atLeast?: number][] = [
  ['eBPF tagger ÷ that, with the option', {}, 'auto', 0.8],
  ['the same in the header', {}, 'header', 0.85],
  ['the same in IPv6', { family: 'ipv6' }, 'auto', 0.8],
  ['the same with 10,000 flows', { flows: 10_000 }, 'auto', 0.75],
  ['the same with full-size datagrams', { payloadBytes: 1472 }, 'auto', 0.85],
  ['the same with GSO sends of 40 full datagrams', { payloadBytes: 1472, segments: 40 }, 'auto'],
];

async function host(bench: Bench): Promise<Row[]> {
  const [plain, auto, header] = await Promise.all([0, 1, 2].map(() => directNetwork(bench)));
  const networks: Record<string, Network> = { auto, header };
  const daemons = await Promise.all(
    Object.entries(networks).map(([carrier, network]) => {
      const tag = TAG.tag.map((entry) => ({ ...entry, carrier }));
      return startPinned(network, 'source', { dataplane: 'ebpf', tag });
    }),
  );
  const rows: Row[] = [];
  for (const [what, load, carrier, atLeast] of HOST_CASES) {
    const results = await interleave(bench, {
      plain: measuring(bench, plain, false, load),
      tagged: measuring(bench, networks[carrier], true, load),
    });
    if (rows.length === 0) rows.push(speed('a sending program alone', results.plain));
    rows.push(speedRatio(what, results.tagged, results.plain, atLeast));
  }
  await Promise.all(daemons.map(({ program }) => program.stop()));
  return rows;
}

async function boundary(bench: Bench): Promise<Row[]> {
  const [plain, tagged] = await Promise.all([0, 1].map(() => routedNetwork(bench)));
  await startPinned(tagged, 'router', { dataplane: 'ebpf', ...BOUNDARY });
  const results = await interleave(bench, {
    plain: measuring(bench, plain, false, { kind: 'untagged' }),
    tagged: measuring(bench, tagged, true, { kind: 'untagged' }),
    plain6: measuring(bench, plain, false, { kind: 'untagged', family: 'ipv6' }),
    tagged6: measuring(bench, tagged, true, { kind: 'untagged', family: 'ipv6' }),
  });
  return [
    speed('plain forwarding', results.plain),
    speedRatio('eBPF boundary ÷ that', results.tagged, results.plain, 0.75),
    speedRatio('the same in IPv6', results.tagged6, results.plain6, 0.75),
  ];
}

async function queued(bench: Bench): Promise<Row[]> {
  const [plain, tagged] = await Promise.all([0, 1].map(() => directNetwork(bench)));
  const { program } = await startPinned(tagged, 'source', { dataplane: 'nfqueue', ...TAG });
  const results = await interleave(bench, {
    plain: measuring(bench, plain, false),
    tagged: measuring(bench, tagged, true),
    tagged6: measuring(bench, tagged, true, { family: 'ipv6' }),
    plainPaced: measuring(bench, plain, false, { rate: 10_000 }),
    paced: measuring(bench, tagged, true, { rate: 10_000 }),
  });
  const added = results.paced.map(
    (one, round) => one.medianMicroseconds - results.plainPaced[round].medianMicroseconds,
  );
  return [
    speed('NFQUEUE tagger', results.tagged, 100_000),
    speedRatio('that ÷ the program alone', results.tagged, results.plain),
    speedRatio('its IPv6 ÷ its IPv4', results.tagged6, results.tagged, 0.9),
    { what: 'its added delay at 10,000 packets/s', value: median(added), unit: 'µs', atMost: 200 },
    { what: 'its peak memory', value: residentMegabytes(program, 'peak'), unit: 'MB', atMost: 100 },
  ];
}

export const tagger: Benchmark = {
  name: 'tagger',
  summary: 'Both taggers and the boundary, against the same traffic without them',
  run: async (bench) => [
    ...(await host(bench)),
    ...(await boundary(bench)),
    ...(await queued(bench)),
  ],
};
