// Multi-rate sessions to random audiences, in the simulator.
import { seededRandom } from '../../math/random.js';
import { least, mean, most } from '../../math/statistics.js';
import { parseScenario } from '../../scenario/format/load.js';
import { TCP_KINDS } from '../../scenario/model.js';
import type { Trace } from '../../scenario/results/trace.js';
import { Simulation } from '../../sim/simulation.js';

/** The fastest receiver is done after this long, and each of the others this much later. */
const FIRST_SECONDS = 20;
const STEP_SECONDS = 5;
const BESIDE_TCP_SECONDS = 40;

interface Branch {
  megabits: number;
  link: string;
}

/** Two to four links, fastest first: 0.5 to 20 Mbit/s, RTTs of up to 80 ms, queues of 20 to 200 ms. */
function branchesOf(seed: number): Branch[] {
  const random = seededRandom(seed, 'audience');
  return Array.from({ length: 2 + Math.floor(3 * random()) }, () => {
    const megabits = Number((0.5 * 40 ** random()).toFixed(2));
    const queueMs = Math.max(20 * 10 ** random(), 60 / megabits);
    const delayMs = 40 * random() ** 2;
    return {
      megabits,
      link: `rate: ${megabits}mbit, delay: ${delayMs.toFixed(1)}ms, queue: ${queueMs.toFixed(0)}ms`,
    };
  }).sort((a, b) => b.megabits - a.megabits);
}

function simulate(seed: number, seconds: number, links: string[], to: string[], more = ''): Trace {
  const text = `version: 1
duration: ${seconds}s
sample: 1s
links: [{ from: s, to: a }, ${links.map((link, i) => `{ from: a, to: r${i}, ${link} }`).join()}]
flows: [{ name: file, kind: tfmcc, multirate: true, from: s, to: [${to.join()}] }, ${more}]`;
  const [variant] = parseScenario(text, 'audience').variants.filter(({ tuf }) => tuf);
  const simulation = new Simulation(variant, seed);
  simulation.advance();
  return simulation.trace;
}

const filtered = ({ link }: Branch): string => `${link}, filter: tcp-friendly`;

/** The worst receiver's time ÷ its link's, and the most that was sent ÷ the fastest remaining link. */
export function behindFilters(seed: number): { time: number; sent: number } {
  const branches = branchesOf(seed);
  const ends = branches.map((_, i) => FIRST_SECONDS + i * STEP_SECONDS);
  const to = ends.map((end, i) => `{ node: r${i}, leave: ${end}s }`);
  const { flows, receivers } = simulate(seed, most(ends), branches.map(filtered), to);
  const ofLink = (series: number[], i: number, from: number): number =>
    mean(series.slice(from, ends[i])) / (1e6 * branches[i].megabits);
  return {
    time: 1 / least(receivers.map(({ rate }, i) => ofLink(rate, i, 0))),
    sent: most(branches.map((_, i) => ofLink(flows[0].sent, i, i === 0 ? 0 : ends[i - 1]))),
  };
}

/** The slowest link has no filter, and TCP of each kind in turn. Returns TCP's rate ÷ half of that link. */
export function besideTcp(seed: number): number {
  const branches = branchesOf(seed);
  const kind = TCP_KINDS[seed % TCP_KINDS.length];
  const last = branches.length - 1;
  const links = branches.map((branch, i) => (i === last ? branch.link : filtered(branch)));
  const tcp = `{ name: tcp, kind: ${kind}, from: s, to: r${last} }`;
  const { receivers } = simulate(
    seed,
    BESIDE_TCP_SECONDS,
    links,
    links.map((_, i) => `r${i}`),
    tcp,
  );
  return mean(receivers[last + 1].rate) / (0.5e6 * branches[last].megabits);
}
