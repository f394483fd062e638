// How a link's shaper is sized, for the kernel and the simulator alike. Both count IP bytes only.

import type { Queue } from './model.js';

export const MTU = 1500;

/** `tbf` cannot stop. At this rate it passes what its bucket holds, and then nothing for 12 s. */
export const STALLED_BITS_PER_SECOND = 1000;

/** The token bucket's depth: 4 ms of traffic, so that a late timer costs no capacity. */
export function burstBytes(bitsPerSecond: number): number {
  return Math.max(2 * MTU, Math.round((bitsPerSecond / 8) * 0.004));
}

/** The memory that the kernel charges for a full packet. CAKE's limit is one of memory. */
export const PACKET_MEMORY_BYTES = 2304;

/** A FIFO holds 50 ms of traffic, and at least ten full packets. The others have Linux's limits. */
export function defaultQueueBytes(bitsPerSecond: number, qdisc: Queue['qdisc'] = 'fifo'): number {
  const bytesIn = (seconds: number): number => Math.round((bitsPerSecond / 8) * seconds);
  if (qdisc === 'fifo' || qdisc === 'netem' || qdisc === 'mq')
    return Math.max(10 * MTU, bytesIn(0.05));
  const cake = Math.round(Math.max(4 << 20, bytesIn(0.4)) / PACKET_MEMORY_BYTES);
  return MTU * { fq_codel: 10_240, cake, fq: 100, pie: 1000, sfq: 127 }[qdisc];
}

export function limitPackets({ queueBytes }: Pick<Queue, 'queueBytes'>): number {
  return Math.round(queueBytes / MTU);
}
