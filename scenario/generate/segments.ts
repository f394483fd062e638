import { seededRandom } from '../../math/random.js';
import { parseScenario } from '../format/load.js';
import type { Scenario } from '../model.js';
import { between, pick, rateIn } from './draw.js';

const HOSTS = [2, 9] as const;
const MEGABITS = { uplink: [6, 40], between: [3, 16], port: [1, 10], flow: [1, 6] } as const;

/** A random segment of one or two switches, whose hosts each get one or two flows of their own. */
export function randomSegment(seed: number, switchCount: 1 | 2): Scenario {
  const random = seededRandom(seed, 'segment');
  const switches = ['sw1', 'sw2'].slice(0, switchCount);
  const hosts = Array.from({ length: Math.floor(between(random, HOSTS)) }, (_, i) => `h${i}`);
  const shaped = (from: string, to: string, megabits: readonly [number, number]): object => ({
    from,
    to,
    rate: rateIn(random, megabits),
    delay: `${Math.floor(between(random, [0, 3]))}ms`,
  });
  const links = [
    { ...shaped('source', 'sw1', MEGABITS.uplink), filter: 'tcp-friendly' },
    ...switches.slice(1).map((to) => shaped('sw1', to, MEGABITS.between)),
    ...hosts.map((to) => shaped(pick(random, switches), to, MEGABITS.port)),
  ];
  const flows = hosts
    .flatMap((to) => (random() < 0.5 ? [to] : [to, to]))
    .map((to, i) => {
      const rate = rateIn(random, MEGABITS.flow);
      return { name: `f${i}`, from: 'source', to, rate, unicast: random() < 0.5 };
    });
  const expect = [{ metric: 'share', of: 'min', min: 0.95 }];
  const run = { version: 1, duration: '24s', settle: '10s', switches, links, flows, expect };
  return parseScenario(JSON.stringify(run), `segment-${seed}.yaml`);
}
