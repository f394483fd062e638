import { UsageError } from '../config/errors.js';

export const MAX_SEEDS = 1000;

export function isSeed(value: unknown): boolean {
  return /^\d+$/.test(String(value)) && Number(value) < 2 ** 32;
}

/** Reads `7`, `1..10` or a list of those, such as `1..3,7919`. */
export function parseSeeds(text: string): number[] {
  const seeds = new Set<number>();
  for (const part of text.split(',')) {
    const ends = part.split('..').map((end) => end.trim());
    if (ends.length > 2 || !ends.every(isSeed)) {
      throw new UsageError('--seed: allowed: a whole number below 2³², or a range such as 1..10');
    }
    const [first, last = first] = ends.map(Number);
    if (last < first) throw new UsageError(`--seed ${part}: write the lower end first`);
    for (let seed = first; seed <= last && seeds.size <= MAX_SEEDS; seed++) seeds.add(seed);
  }
  if (seeds.size > MAX_SEEDS) throw new UsageError(`--seed: allowed: ${MAX_SEEDS} seeds at most`);
  return [...seeds];
}

/** The reverse of `parseSeeds`, for people. */
export function formatSeeds(seeds: number[]): string {
  const ranges: [first: number, last: number][] = [];
  for (const seed of seeds) {
    const open = ranges.at(-1);
    if (open?.[1] === seed - 1) open[1] = seed;
    else ranges.push([seed, seed]);
  }
  const words = ranges.map(([first, last]) => (first === last ? first : `${first}..${last}`));
  return `${seeds.length === 1 ? 'seed' : 'seeds'} ${words.join(', ')}`;
}
