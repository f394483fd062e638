import { readFileSync } from 'node:fs';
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

/** The sizes of x264's frames, each clip with its command, and the rate that that asks for or gives. */
export const CLIPS = JSON.parse(readFileSync(new URL('video.json', import.meta.url), 'utf8'));

/** Each frame leaves at once, in payloads of seven MPEG-TS packets. */
export function video({ frameBytes, framesPerSecond }) {
  return frameBytes.flatMap((bytes, frame) =>
    Array.from({ length: Math.ceil(bytes / 1316) }, (_, i) => ({
      at: frame / framesPerSecond,
      bytes: Math.min(1316, bytes - 1316 * i) + OVERHEAD,
    })),
  );
}

export function tagged(packets, options = {}, seed = 1, startAt = 1000) {
  const tagger = new FlowTagger(options, seededRandom(seed));
  return packets.map(({ at, bytes, layer }) => {
    return { at, bytes, layer, tag: tagger.tag(startAt + at, bytes, layer) };
  });
}

export const bitsOf = (packets) => packets.reduce((bits, { bytes }) => bits + 8 * bytes, 0);

export function passing(packets, bitsPerSecond) {
  const k = thresholdOf(bitsPerSecond);
  return packets.filter(({ tag }) => tag <= k);
}

export const deliveredRatio = (packets, share) => bitsOf(passing(packets, share)) / bitsOf(packets);
