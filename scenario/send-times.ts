import type { Random } from '../math/random.js';
import type { Flow } from './model.js';

/**
 * Takes the time at which an evenly paced flow would send a datagram, and gives the time at which
 * this flow does. Both count from the flow's start, and calls come in order of time.
 */
export type SendTime = (evenSeconds: number) => number;

/** Frames and bursts move datagrams in time, and leave the mean rate as it is. */
export function sendTimesOf(flow: Flow, random: Random): SendTime {
  const inFrames = framed(flow, random);
  if (!flow.bursts) return inFrames;
  const inBursts = bursty(flow.bursts, random);
  return (evenSeconds) => inBursts(inFrames(evenSeconds));
}

function framed({ framesPerSecond, keyFrames, frameVariation }: Flow, random: Random): SendTime {
  const phase = random();
  if (!framesPerSecond) return (evenSeconds) => evenSeconds;
  const { everyFrames, sizeRatio } = keyFrames ?? { everyFrames: 1, sizeRatio: 1 };
  const plainSize = everyFrames / (everyFrames - 1 + sizeRatio);
  let frame = -1;
  /** What the frames so far hold, in frames of the mean size. */
  let filled = 0;
  return (evenSeconds) => {
    while (filled <= evenSeconds * framesPerSecond) {
      const size = ++frame % everyFrames === 0 ? plainSize * sizeRatio : plainSize;
      filled += frameVariation > 0 ? size * (1 + frameVariation * (2 * random() - 1)) : size;
    }
    return (frame + phase) / framesPerSecond;
  };
}

function bursty(bursts: NonNullable<Flow['bursts']>, random: Random): SendTime {
  const { lengthSeconds, everySeconds, isRandom } = bursts;
  const draw = (mean: number): number => (isRandom ? -mean * Math.log(1 - random()) : mean);
  const speedUp = everySeconds / lengthSeconds;
  let [startAt, sendingSeconds, sentSeconds] = [0, draw(lengthSeconds), 0];
  return (evenSeconds) => {
    while (evenSeconds / speedUp >= sentSeconds + sendingSeconds) {
      sentSeconds += sendingSeconds;
      startAt += sendingSeconds + draw(everySeconds - lengthSeconds);
      sendingSeconds = draw(lengthSeconds);
    }
    return startAt + evenSeconds / speedUp - sentSeconds;
  };
}
