/** The symbols of RR-3728 §3.2, strategy 2. RFC 4654 takes b = 1 and t0 = 4 RTT. */
export interface TcpModel {
  /** Segments that one acknowledgement covers. */
  b: number;
  /** The retransmission timeout, in seconds. */
  t0: number;
  segmentBytes: number;
  /** Bounds the chance that a loss ends in a timeout. Padhye's bound is 1; RFC 4654 has none. */
  maxTimeoutChance?: number;
}

/** The bit/s of a Reno flow with round trip `rtt` seconds and loss rate `p` (Padhye et al.). */
export function renoRate(p: number, rtt: number, model: TcpModel): number {
  const { b, t0, segmentBytes, maxTimeoutChance = 1 } = model;
  const timeoutChance = Math.min(maxTimeoutChance, 3 * Math.sqrt((3 * b * p) / 8));
  const timeouts = t0 * timeoutChance * p * (1 + 32 * p * p);
  return (8 * segmentBytes) / (rtt * Math.sqrt((2 * b * p) / 3) + timeouts);
}

/** The loss rate at which `renoRate` gives `bitsPerSecond`. */
export function renoLoss(bitsPerSecond: number, rtt: number, model: TcpModel): number {
  let [low, high] = [1e-14, 1];
  for (let step = 0; step < 30; step++) {
    const middle = Math.sqrt(low * high);
    if (renoRate(middle, rtt, model) > bitsPerSecond) low = middle;
    else high = middle;
  }
  return high;
}
