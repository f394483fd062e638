import { labRunner } from '../../lab/run/runner.js';
import { TCP_KINDS } from '../../scenario/model.js';
import type { Runner } from '../../scenario/run.js';
import { simulator } from '../../sim/runner.js';
import type { Benchmark, Row } from '../benchmark.js';
import { besideTcp } from '../links/generate.js';
import { LOADS, QDISCS, runQdiscs, type Load, type Qdisc, type Results } from '../links/qdiscs.js';
import { judgeSeed, shareRows, summaryOf, type JudgedLink } from '../links/summary.js';
import { runLink, shareOf } from '../links/twins.js';

/** The strategy was developed on seeds below 10,000. Look into no link of this range. */
const UNSEEN = { firstSeed: 100_001, links: 1000 };

const links: Benchmark = {
  name: 'links',
  summary: `${UNSEEN.links} generated links in the simulator, each beside a twin with no filter`,
  long: true,
  async run(bench) {
    const cases: JudgedLink[] = [];
    for (let seed = UNSEEN.firstSeed; cases.length < UNSEEN.links; seed++) {
      bench.progress(`link ${cases.length + 1} of ${UNSEEN.links}`);
      cases.push(await judgeSeed(seed));
    }
    return summaryOf(cases);
  },
};

function tcp(runner: Runner, counts: number[], paths: [number, string][]): Benchmark {
  return {
    name: `tcp-${runner.engine}`,
    summary: `A flood beside Reno, CUBIC and BBR, in ${runner.engine}`,
    long: true,
    async run(bench) {
      const [floods, flows]: number[][] = [[], []];
      const mixes = TCP_KINDS.flatMap((kind) => counts.map((count) => ({ kind, count })));
      for (const [index, mix] of mixes.entries()) {
        for (const [turn, [rttMs, queue]] of paths.entries()) {
          const at = (index + turn) % 2 === 0 ? 'router' : 'switch';
          const run = await runLink(besideTcp(mix, { at, rttMs, queue }), 'filter', { runner });
          const [flood, flow] = [shareOf(run, 'flood'), shareOf(run, 'bulk')];
          const what = `${mix.count} × ${mix.kind} at the ${at}, ${rttMs} ms, ${queue}`;
          bench.progress(`${what}: flood ${flood.toFixed(2)}, TCP ${flow.toFixed(2)}`);
          floods.push(flood);
          flows.push(flow);
        }
      }
      return [...shareRows('flood', floods), ...shareRows('TCP', flows)];
    },
  };
}

/** The guest's one processor cannot keep up with the daemons of all the links at once. */
async function runInBatches(load: Load, tuf: boolean): Promise<Results> {
  const all = Object.keys(QDISCS) as Qdisc[];
  const half = Math.ceil(all.length / 2);
  const first = await runQdiscs(labRunner, load, tuf, all.slice(0, half));
  const second = await runQdiscs(labRunner, load, tuf, all.slice(half));
  return (qdisc, flow) => first(qdisc, flow) ?? second(qdisc, flow);
}

function qdiscTable(load: Load): Benchmark {
  return {
    name: `qdiscs-${load.replaceAll(' and ', '-').toLowerCase()}`,
    summary: `Each of Debian's qdiscs with the load "${load}", with tufnet and without; run it in the guest`,
    long: true,
    async run(bench) {
      const rows: Row[] = [];
      for (const tuf of [false, true]) {
        const variant = tuf ? 'with tufnet' : 'without';
        bench.progress(variant);
        const resultOf = await runInBatches(load, tuf);
        for (const qdisc of Object.keys(QDISCS) as Qdisc[]) {
          const [stream, flood, download] = ['udp-stream', 'udp-flood', 'tcp'].map((flow) =>
            resultOf(qdisc, flow),
          );
          const add = (what: string, value: number, unit: string): void =>
            void (
              Number.isNaN(value) ||
              rows.push({ what: `${qdisc}, ${what}, ${variant}`, value, unit })
            );
          add("stream's loss", 100 * (1 - (stream?.deliveredRatio ?? NaN)), '%');
          add('flood ÷ share', flood?.shareRatio ?? NaN, '×');
          add("flood's delay", 1000 * (flood?.delaySeconds ?? NaN), 'ms');
          add('TCP ÷ share', download?.shareRatio ?? NaN, '×');
        }
      }
      return rows.sort((a, b) => a.what.localeCompare(b.what));
    },
  };
}

const paths = (rttsMs: number[], queues: string[]): [number, string][] =>
  rttsMs.flatMap((rttMs) => queues.map((queue): [number, string] => [rttMs, queue]));

export const LINK_BENCHMARKS = [
  links,
  ...(Object.keys(LOADS) as Load[]).map(qdiscTable),
  tcp(simulator, [1, 3, 8], paths([0, 20, 100], ['10 packets', '100ms', '1s'])),
  tcp(labRunner, [1, 8], paths([0, 100], ['10 packets', '1s'])),
];
