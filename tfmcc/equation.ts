import { renoLoss, renoRate, type TcpModel } from '../math/tcp-equation.js';
import { MIN_TIMEOUT_RTT_SECONDS } from './constants.js';

/** TCP's initial window (RFC 3390). */
const INITIAL_WINDOW_BYTES = 4380;

const modelOf = (s: number, R: number): TcpModel => ({
  b: 1,
  t0: 4 * R,
  segmentBytes: s,
  maxTimeoutChance: Infinity,
});

/** Equation (1): Reno's rate X in bit/s for packets of s bytes, RTT R and loss event rate p. */
export function tcpRate(s: number, R: number, p: number): number {
  return renoRate(p, R, modelOf(s, R));
}

/**
 * §5.6: l_0, the loss interval in packets at which equation (1) yields X bit/s. The RFC inverts a
 * simpler one, which at a few packets an RTT leaves the flow with a small part of X.
 */
export function initialLossInterval(s: number, R: number, X: number): number {
  return 1 / renoLoss(X, R, modelOf(s, R));
}

/** What a path that has shown no loss may always carry, in bit/s. */
export function initialRate(R: number): number {
  return (8 * INITIAL_WINDOW_BYTES) / Math.max(R, MIN_TIMEOUT_RTT_SECONDS);
}
