import type { Random } from '../../math/random.js';

export const between = (random: Random, [low, high]: readonly [number, number]): number =>
  low + random() * (high - low);

/** Evenly spread on a log scale. */
export function rateIn(random: Random, [low, high]: readonly [number, number]): string {
  return `${(low * (high / low) ** random()).toFixed(2)}mbit`;
}

export function pick<T>(random: Random, items: readonly T[]): T {
  return items[Math.floor(random() * items.length)];
}
