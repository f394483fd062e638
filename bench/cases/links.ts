import { labRunner } from '../../lab/run/runner.js';
import { least, median, most } from '../../math/statistics.js';
import { TCP_KINDS } from '../../scenario/model.js';
import type { Runner } from '../../scenario/run.js';
import { simulator } from '../../sim/runner.js';
import type { Benchmark, Row } from '../benchmark.js';
import { judge, type Judgement } from '../links/promise.js';
import { besideTcp } from '../links/generate.js';
import { runLink, shareOf } from '../links/twins.js';

const LINKS = 3000;

function shareRows(what: string, ratios: number[]): Row[] {
  return [
    { what: `${what} ÷ share, lowest`, value: least(ratios), unit: '×', atLeast: 0.8 },
    { what: `${what} ÷ share, median`, value: median(ratios), unit: '×' },
    { what: `${what} ÷ share, highest`, value: most(ratios), unit: '×', atMost: 1.25 },
  ];
}

const links: Benchmark = {
  name: 'links',
  summary: `${LINKS} generated links in the simulator, each beside a twin with no filter`,
  long: true,
  async run(bench) {
    const cases: Judgement[] = [];
    for (let seed = 1; seed <= LINKS; seed++) {
      bench.progress(`link ${seed} of ${LINKS}`);
      cases.push(await judge(seed));
    }
    const points = cases.map(({ harm }) => 100 * harm);
    const broken = cases.flatMap(({ harm, chance }, i) => (harm > 0.01 + chance ? i + 1 : []));
    const shares = cases.flatMap(({ shares }) => shares ?? []);
    const what = "modest flow's loss, less its twin's";
    return [
      { what: `${what}, median`, value: median(points), unit: 'points' },
      { what: `${what}, worst`, value: most(points), unit: 'points', atMost: 1 },
      {
        what: `links over one point, beyond chance: ${broken.join(' ')}`,
        value: broken.length,
        unit: 'links',
        atMost: 0,
      },
      ...shareRows(
        'floods',
        shares.map(({ flood }) => flood),
      ),
      ...shareRows(
        'TCP',
        shares.map(({ tcp }) => tcp),
      ),
    ];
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
          bench.progress(`${mix.count} × ${mix.kind} at the ${at}, ${rttMs} ms, ${queue}`);
          const run = await runLink(besideTcp(mix, { at, rttMs, queue }), 'filter', { runner });
          floods.push(shareOf(run, 'flood'));
          flows.push(shareOf(run, 'bulk'));
        }
      }
      return [...shareRows('flood', floods), ...shareRows('TCP', flows)];
    },
  };
}

const paths = (rttsMs: number[], queues: string[]): [number, string][] =>
  rttsMs.flatMap((rttMs) => queues.map((queue): [number, string] => [rttMs, queue]));

export const LINK_BENCHMARKS = [
  links,
  tcp(simulator, [1, 3, 8], paths([0, 20, 100], ['10 packets', '100ms', '1s'])),
  tcp(labRunner, [1, 8], paths([0, 100], ['10 packets', '1s'])),
];
