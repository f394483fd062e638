import { seededRandom } from '../../math/random.js';
import { parseScenario } from '../format/load.js';
import type { Result } from '../results/result.js';
import type { Scenario } from '../model.js';
import { between, pick, rateIn } from './draw.js';

const HOSTS = [2, 9] as const;
const MEGABITS = { uplink: [6, 40], between: [3, 16], port: [1, 10], flow: [1, 6] } as const;

/** In a segment with shared groups, each host also hears each other host's group by this chance. */
const LISTENING_CHANCE = 0.3;

/**
 * A random segment of one or two switches, whose hosts each get one or two flows. With
 * `sharesGroups`, the same segment has groups that several hosts hear. Its second variant is a twin
 * with no filter.
 */
export function randomSegment(seed: number, switchCount: 1 | 2, sharesGroups = false): Scenario {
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
  const listening = seededRandom(seed, 'listeners');
  const audienceOf = (owner: string): string[] =>
    hosts.filter((host) => host === owner || listening() < LISTENING_CHANCE);
  const flows = hosts
    .flatMap((to) => (random() < 0.5 ? [to] : [to, to]))
    .map((host, i) => {
      const rate = rateIn(random, MEGABITS.flow);
      const unicast = random() < 0.5;
      const to = sharesGroups && !unicast ? audienceOf(host) : host;
      return { name: `f${i}`, from: 'source', to, rate, unicast };
    });
  // A group that overruns a slow host's port leaves no fair share there, with a filter or without.
  const expect = sharesGroups
    ? []
    : [{ when: { variant: 'tuf' }, metric: 'share', of: 'min', min: 0.95 }];
  const variants = [{ name: 'tuf' }, { name: 'twin', tuf: false }];
  const times = { duration: '24s', settle: '10s' };
  const run = { version: 1, ...times, variants, switches, links, flows, expect };
  return parseScenario(JSON.stringify(run), `segment-${seed}.yaml`);
}

/** For each receiver of a `randomSegment`: its rate ÷ the lower of its share and its twin's rate. */
export function ratiosToTwin({ runs: [filtered, twin] }: Result): number[] {
  return filtered.receivers.map(
    ({ bitsPerSecond, shareBitsPerSecond }, i) =>
      bitsPerSecond / Math.min(shareBitsPerSecond, twin.receivers[i].bitsPerSecond),
  );
}
