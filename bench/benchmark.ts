import { median } from '../math/statistics.js';
import type { LinkSpec } from '../lab/network/link.js';
import type { Network, NetworkOptions } from '../lab/network/network.js';

/** One figure, and the target that it is held to, if any. */
export interface Row {
  what: string;
  value: number;
  unit: string;
  atLeast?: number;
  atMost?: number;
}

export interface Bench {
  /** The length of one measurement. */
  seconds: number;
  repeats: number;
  /** The length of a soak. */
  soakMinutes: number;
  /** Builds a network, which is removed when the benchmark ends. */
  network(links: LinkSpec[], options?: NetworkOptions): Promise<Network>;
  progress(text: string): void;
}

/** A benchmark throws when what it measures misbehaves: a wrong filter has no speed. */
export interface Benchmark {
  name: string;
  summary: string;
  /** Runs only when named. */
  long?: boolean;
  run(bench: Bench): Promise<Row[]>;
}

/**
 * Runs each variant in turn, `repeats` times over, so that a busy spell of the machine falls on
 * all alike. A first round warms them up and is thrown away.
 */
export async function interleave<Name extends string, T>(
  bench: Bench,
  variants: Record<Name, () => Promise<T>>,
): Promise<Record<Name, T[]>> {
  const names = Object.keys(variants) as Name[];
  const samples = Object.fromEntries(names.map((name) => [name, [] as T[]])) as Record<Name, T[]>;
  for (let round = 0; round <= bench.repeats; round++) {
    bench.progress(round === 0 ? 'warming up' : `round ${round} of ${bench.repeats}`);
    for (const name of names) {
      const sample = await variants[name]();
      if (round > 0) samples[name].push(sample);
    }
  }
  return samples;
}

/** The median over the rounds of one variant's figure divided by another's. */
export function ratio(values: number[], baseline: number[]): number {
  return median(values.map((value, round) => value / baseline[round]));
}

export function meetsTarget({ value, atLeast = -Infinity, atMost = Infinity }: Row): boolean {
  return value >= atLeast && value <= atMost;
}
