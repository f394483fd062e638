import { createHash } from 'node:crypto';

export type Random = () => number;

/**
 * Uniform numbers in [0, 1), by sfc32. Each part of a simulation draws from a stream of its own
 * name, so adding a flow does not change what the others draw.
 */
export function seededRandom(seed: number, name = ''): Random {
  const digest = createHash('sha256').update(`${seed} ${name}`).digest();
  const state = Int32Array.from([0, 4, 8, 12], (offset) => digest.readInt32LE(offset));
  return () => {
    const result = (state[0] + state[1] + state[3]++) | 0;
    state[0] = state[1] ^ (state[1] >>> 9);
    state[1] = state[2] + (state[2] << 3);
    state[2] = ((state[2] << 21) | (state[2] >>> 11)) + result;
    return (result >>> 0) / 2 ** 32;
  };
}
