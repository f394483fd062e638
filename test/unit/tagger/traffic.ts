import { FlowTagger, tagOfRate } from '../../../tagger/index.js';
import { seededRandom } from '../../../math/random.js';

/** IP header, tag option and UDP header. */
export const OVERHEAD = 36;
export const thresholdOf = (bitsPerSecond) => tagOfRate(bitsPerSecond, 0.01);

/**
 * A source's packets. Payloads are drawn at random, or `inTurn`. With `tick`, all that fall due
 * within one tick leave together, as a frame's packets or a batch read from the kernel do.
 */
export function source({ rate, payloads, seconds = 20, tick = 0, inTurn = false, layer = 0 }) {
  const random = seededRandom(1);
  const packets = [];
  for (let due = 0; due < seconds; due += (8 * packets.at(-1).bytes) / rate) {
    const choice = inTurn ? packets.length : Math.floor(random() * payloads.length);
    const at = tick ? Math.floor(due / tick) * tick : due;
    packets.push({ at, bytes: payloads[choice % payloads.length] + OVERHEAD, layer });
  }
  return packets;
}

export function tagged(packets, options = {}, seed = 1, startSeconds = 1000) {
  const tagger = new FlowTagger(options, seededRandom(seed));
  return packets.map(({ at, bytes, layer }) => {
    return { at, bytes, layer, tag: tagger.tag(startSeconds + at, bytes, layer) };
  });
}

export const bitsOf = (packets) => packets.reduce((bits, { bytes }) => bits + 8 * bytes, 0);

export function passing(packets, bitsPerSecond) {
  const k = thresholdOf(bitsPerSecond);
  return packets.filter(({ tag }) => tag <= k);
}

export const deliveredRatio = (packets, share) => bitsOf(passing(packets, share)) / bitsOf(packets);
