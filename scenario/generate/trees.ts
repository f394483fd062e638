import { seededRandom, type Random } from '../../math/random.js';
import { parseScenario } from '../format/load.js';
import type { Scenario } from '../model.js';
import { between, pick, rateIn } from './draw.js';

const LINKS = { least: 4, most: 26 };
const GROUPS = 8;
const MEGABITS = { router: [4, 24], receiver: [1, 12], group: [1, 10] } as const;
/** Shares count from `JUDGED_FROM`, with all the joins and leaves; redundancy, once they are over. */
const SECONDS = { churn: [10, 24], stay: 6, settle: 27, duration: 40 } as const;
const JUDGED_FROM = '8s';

/** One in five joins late, and one in five leaves early. */
function membership(random: Random, node: string): object {
  const [first, last] = SECONDS.churn;
  const chance = random();
  // On the edge of a sample, since the whole of one counts as either present or away.
  const at = (from: number): string => `${Math.round(2 * between(random, [from, last])) / 2}s`;
  if (chance < 0.2) return { node, join: at(first) };
  return chance < 0.4 ? { node, leave: at(first + SECONDS.stay) } : { node };
}

/** A random tree whose receivers each watch one or two of eight groups, and come and go. */
export function randomTree(seed: number, prune: 'auto' | 'never' = 'auto'): Scenario {
  const random = seededRandom(seed, 'tree');
  const count = Math.floor(between(random, [LINKS.least, LINKS.most + 1]));
  const routers = Array.from({ length: Math.ceil(count / 4) }, (_, i) => `r${i}`);
  const hosts = Array.from({ length: count - routers.length }, (_, i) => `h${i}`);
  const shaped = (from: string, to: string, megabits: readonly [number, number]): object => ({
    from,
    to,
    rate: rateIn(random, megabits),
    delay: `${Math.floor(between(random, [0, 6]))}ms`,
    filter: { strategy: 'tcp-friendly', prune },
  });
  const links = [
    ...routers.map((to, i) => {
      return shaped(pick(random, routers.slice(0, i)) ?? 'source', to, MEGABITS.router);
    }),
    ...hosts.map((to, i) => {
      const from = routers[i] ?? pick(random, routers);
      // One receiver in eight is on a fast link that has no filter.
      return random() < 1 / 8 ? { from, to } : shaped(from, to, MEGABITS.receiver);
    }),
  ];
  const audiences = Array.from({ length: GROUPS }, (): object[] => []);
  for (const host of hosts) {
    const watched = Array.from({ length: random() < 0.5 ? 1 : 2 }, () => pick(random, audiences));
    for (const audience of new Set(watched)) audience.push(membership(random, host));
  }
  const flows = audiences
    .map((to, i) => ({ name: `g${i}`, from: 'source', to, rate: rateIn(random, MEGABITS.group) }))
    .filter(({ to }) => to.length > 0);
  const expect = [
    { metric: 'share', of: 'min', from: JUDGED_FROM, min: 0.95 },
    { metric: 'figure', figure: 'redundancy', of: 'max', max: 1.05 },
  ];
  const times = { duration: `${SECONDS.duration}s`, settle: `${SECONDS.settle}s` };
  const text = JSON.stringify({ version: 1, ...times, links, flows, expect });
  return parseScenario(text, `tree-${seed}.yaml`);
}
