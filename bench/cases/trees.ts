import { least, median, most } from '../../math/statistics.js';
import { randomTree } from '../../scenario/generate/trees.js';
import { runScenario } from '../../scenario/run.js';
import { simulator } from '../../sim/runner.js';
import type { Benchmark } from '../benchmark.js';

const TREES = 100;

/** The worst receiver's rate ÷ its share, and the highest redundancy. */
async function figuresOf(seed: number, prune: 'auto' | 'never'): Promise<number[]> {
  const { runs } = await runScenario(randomTree(seed, prune), simulator, { seed });
  return runs[0].checks.map(({ value }) => value);
}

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
