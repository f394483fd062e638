import { least, median, most } from '../../math/statistics.js';
import { randomSegment } from '../../scenario/generate/segments.js';
import { randomTree } from '../../scenario/generate/trees.js';
import { runScenario } from '../../scenario/run.js';
import { simulator } from '../../sim/runner.js';
import type { Benchmark, Row } from '../benchmark.js';

const TREES = 40;
const SEGMENTS = 160;

/** The worst receiver's rate ÷ its share, and the highest redundancy. */
async function figuresOf(seed: number, prune: 'auto' | 'never'): Promise<number[]> {
  const { runs } = await runScenario(randomTree(seed, prune), simulator, { seed });
  return runs[0].checks.map(({ value }) => value);
}

async function segmentRows(switches: 1 | 2): Promise<Row[]> {
  const shares: number[] = [];
  for (let seed = 1; seed <= SEGMENTS; seed++) {
    const { runs } = await runScenario(randomSegment(seed, switches), simulator, { seed });
    shares.push(runs[0].checks[0].value);
  }
  const set = `${SEGMENTS} segments of ${switches === 1 ? 'one switch' : 'two switches'}`;
  return [
    { what: `${set}: worst receiver`, value: least(shares), unit: '×', atLeast: 0.95 },
    { what: `${set}: the median one's worst`, value: median(shares), unit: '×' },
  ];
}

export const trees: Benchmark = {
  name: 'trees',
  summary: `Max-min shares on ${TREES} random trees with joins and leaves, and on segments, in the simulator`,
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
      ...(await segmentRows(1)),
      ...(await segmentRows(2)),
    ];
  },
};
