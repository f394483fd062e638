import { least, median, most } from '../../math/statistics.js';
import { randomSegment, ratiosToTwin } from '../../scenario/generate/segments.js';
import { randomTree } from '../../scenario/generate/trees.js';
import { runScenario } from '../../scenario/run.js';
import { simulator } from '../../sim/runner.js';
import type { Bench, Benchmark, Row } from '../benchmark.js';

const TREES = 40;
/** Of each kind. Lower seeds are for development, so that nothing is tuned on these. */
const SEGMENTS = 100;
const FIRST_SEGMENT = 5001;
const TARGET = 0.95;

/** The worst receiver's rate ÷ its share, and the highest redundancy. */
async function figuresOf(seed: number, prune: 'auto' | 'never'): Promise<number[]> {
  const { runs } = await runScenario(randomTree(seed, prune), simulator, { seed });
  return runs[0].checks.map(({ value }) => value);
}

async function segmentRows(bench: Bench, switches: 1 | 2, sharesGroups: boolean): Promise<Row[]> {
  const set = `${switches === 1 ? 'one switch' : 'two switches'}${sharesGroups ? ', shared groups' : ''}`;
  const [worst, shares, all, byChance]: number[][] = [[], [], [], []];
  for (let seed = FIRST_SEGMENT; seed < FIRST_SEGMENT + SEGMENTS; seed++) {
    const scenario = randomSegment(seed, switches, sharesGroups);
    const result = await runScenario(scenario, simulator, { seed });
    const ratios = ratiosToTwin(result);
    bench.progress(`${set}, seed ${seed}: ${least(ratios).toFixed(3)}`);
    all.push(...ratios);
    // A full port drops unevenly, so a second run with no filter misses the target too.
    const again = await runScenario(scenario, simulator, {
      seed: seed + SEGMENTS,
      variants: ['twin'],
    });
    byChance.push(...ratiosToTwin({ ...result, runs: [again.runs[0], result.runs[1]] }));
    worst.push(least(ratios));
    shares.push(least(result.runs[0].receivers.map(({ shareRatio }) => shareRatio)));
  }
  const short = (ratios: number[]): number => ratios.filter((ratio) => ratio < TARGET).length;
  const ofShare = { what: `${set}: worst receiver ÷ its share`, value: least(shares), unit: '×' };
  return [
    { what: `${set}: worst receiver`, value: least(worst), unit: '×', atLeast: TARGET },
    { what: `${set}: the median segment's worst`, value: median(worst), unit: '×' },
    { what: `${set}: receivers under ${TARGET}, of ${all.length}`, value: short(all), unit: '' },
    { what: `${set}: a second twin's worst receiver`, value: least(byChance), unit: '×' },
    { what: `${set}: its receivers under ${TARGET}`, value: short(byChance), unit: '' },
    ...(sharesGroups ? [] : [ofShare]),
  ];
}

export const segments: Benchmark = {
  name: 'segments',
  summary: `Each receiver ÷ the lower of its share and its rate with no filter, on ${4 * SEGMENTS} random segments in the simulator`,
  long: true,
  async run(bench) {
    const rows: Row[] = [];
    for (const sharesGroups of [false, true]) {
      for (const switches of [1, 2] as const) {
        rows.push(...(await segmentRows(bench, switches, sharesGroups)));
      }
    }
    return rows;
  },
};

export const trees: Benchmark = {
  name: 'trees',
  summary: `Max-min shares on ${TREES} random trees with joins and leaves, in the simulator`,
  long: true,
  async run(bench) {
    const [shares, redundancies, unpruned]: number[][] = [[], [], []];
    for (let seed = 1; seed <= TREES; seed++) {
      const [share, redundancy] = await figuresOf(seed, 'auto');
      bench.progress(`tree ${seed}: ${share.toFixed(3)}, redundancy ${redundancy.toFixed(3)}`);
      shares.push(share);
      redundancies.push(redundancy);
      unpruned.push((await figuresOf(seed, 'never'))[0]);
    }
    return [
      { what: 'worst receiver ÷ its share', value: least(shares), unit: '×', atLeast: 0.95 },
      { what: "the median tree's worst", value: median(shares), unit: '×', atLeast: 0.98 },
      { what: 'highest redundancy', value: most(redundancies), unit: '×', atMost: 1.05 },
      { what: 'worst receiver, with prune: never', value: least(unpruned), unit: '×' },
      { what: "the median tree's worst, with prune: never", value: median(unpruned), unit: '×' },
    ];
  },
};
