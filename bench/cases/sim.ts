import { randomInt } from 'node:crypto';
import { labRunner } from '../../lab/run/runner.js';
import { builtIns, loadScenario } from '../../scenario/catalogue.js';
import { runScenario } from '../../scenario/run.js';
import { ParallelSimulator } from '../../sim/threads/pool.js';
import { simulator } from '../../sim/runner.js';
import { Simulation } from '../../sim/simulation.js';
import { median } from '../../math/statistics.js';
import type { Benchmark, Row } from '../benchmark.js';

const HOPS_PER_SECOND = 1e6;
const EVENTS_PER_SLICE = 10_000;
const AGREEMENT = 0.1;

/** What each is made of, its scenario and its variant. */
const WORKLOADS = [
  ['TUF, 5 floods to 76 receivers', 'paper-01-receivers', 'mimd receivers=76'],
  ['TUF, 15 groups on one link', 'paper-03-modest', 'strategy=mimd'],
  ['TUF, 32 UDP and 32 Reno flows', 'paper-05-tcp', 'flows=32'],
  ['TFMCC and 16 Reno flows', 'paper-07-tfmcc-fairness', 'tails'],
  ['TFMCC to 1000 receivers', 'paper-10-tfmcc-rtt', 'main'],
];

/** Hops a second over the start of a run, building the network included. */
function speedOf(create: () => Simulation, seconds: number): number {
  const startMs = performance.now();
  const elapsed = (): number => (performance.now() - startMs) / 1000;
  const simulation = create();
  while (!simulation.advance(EVENTS_PER_SLICE) && elapsed() < seconds);
  return simulation.network.hops / elapsed();
}

const speed: Benchmark = {
  name: 'sim',
  summary: 'The simulator: packets that cross a link, a second',
  run(bench) {
    const rows = WORKLOADS.map(([what, scenario, name]): Row => {
      bench.progress(what);
      const variant = loadScenario(scenario).variants.find((each) => each.name === name);
      if (!variant) throw new Error(`${scenario} has no variant ${name}`);
      const speeds = Array.from({ length: bench.repeats }, (_, seed) =>
        speedOf(() => new Simulation(variant, seed), bench.seconds),
      );
      return { what, value: median(speeds), unit: 'hops/s', atLeast: HOPS_PER_SECOND };
    });
    return Promise.resolve(rows);
  },
};

function agreement(name: string): Benchmark {
  return {
    name,
    summary: `Each mean rate of scenario ${name}, in sim ÷ in lab`,
    long: true,
    async run(bench) {
      const scenario = loadScenario(name);
      const rows: Row[] = [];
      for (const variant of scenario.variants) {
        bench.progress(`${variant.name}, ${variant.durationSeconds} s`);
        const options = { variants: [variant.name] };
        const [real] = (await runScenario(scenario, labRunner, options)).runs;
        const [virtual] = (await runScenario(scenario, simulator, options)).runs;
        for (const remark of real.trace.remarks ?? []) bench.progress(remark);
        real.receivers.forEach(({ flow, node, bitsPerSecond: lab }, index) => {
          const sim = virtual.receivers[index].bitsPerSecond;
          const pair = [sim, lab].map((rate) => (rate / 1e6).toFixed(3)).join(' ÷ ');
          rows.push({
            what: `${variant.name}, ${flow} at ${node}: ${pair} Mbit/s`,
            value: sim / lab,
            unit: '×',
            atLeast: 1 - AGREEMENT,
            atMost: 1 + AGREEMENT,
          });
        });
      }
      return rows;
    },
  };
}

const seeds: Benchmark = {
  name: 'seeds',
  summary: 'Every built-in scenario in the simulator, on fresh seeds',
  long: true,
  async run(bench) {
    const rows: Row[] = [];
    const parallel = new ParallelSimulator();
    for (const name of builtIns().keys()) {
      const scenario = loadScenario(name);
      if (!scenario.runsOn.includes('sim')) continue;
      const seeds = Array.from({ length: bench.repeats }, () => randomInt(2 ** 32));
      const { runs } = await runScenario(scenario, parallel, { seeds });
      const missed = runs.filter(({ checks }) =>
        checks.some(({ outcome }) => outcome === 'missed'),
      );
      const missedSeeds = new Set(missed.map(({ seed }) => seed));
      const misses = missedSeeds.size;
      for (const seed of seeds) {
        bench.progress(
          `tufnet sim ${name} --seed ${seed}${missedSeeds.has(seed) ? ': MISSED' : ''}`,
        );
      }
      rows.push({ what: name, value: misses, unit: 'seeds missed', atMost: 0 });
    }
    await parallel.close();
    return rows;
  },
};

const AGREEMENTS = ['agree-tuf', 'agree-tcp', 'agree-lan', 'agree-tfmcc'];

export const SIM_BENCHMARKS = [speed, seeds, ...AGREEMENTS.map(agreement)];
