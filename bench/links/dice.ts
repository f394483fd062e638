import type { Random } from '../../math/random.js';

export class Dice {
  constructor(private readonly random: Random) {}

  chance(probability: number): boolean {
    return this.random() < probability;
  }

  pick<T>(choices: readonly T[]): T {
    return choices[Math.floor(this.random() * choices.length)];
  }

  /** Evenly on a log scale, to three digits. */
  between(low: number, high: number): number {
    return Number((low * (high / low) ** this.random()).toPrecision(3));
  }
}

export const mbitOf = (mbit: number): string => `${Number(mbit.toPrecision(3))}mbit`;
