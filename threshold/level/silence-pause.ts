import { PAUSE } from './constants.js';

/**
 * Probes go unanswered when the neighbour's daemon is dead, when the link is dead, or when an
 * overload leaves no room for them. Only the last is ours to cure, and only it ends if the traffic
 * stops for a moment. So the traffic is paused just before and after one probe.
 */
export class SilencePause {
  /** While the pause is on: how long until the next tick. */
  extraTickSeconds: number | undefined;
  /** The tick that ends `making-room` sends the probe, which is on its way during `probing`. */
  private phase: 'waiting' | 'making-room' | 'probing' = 'waiting';
  private patience = 1;

  reset(): void {
    [this.phase, this.patience, this.extraTickSeconds] = ['waiting', 1, undefined];
  }

  tick(unansweredSeconds: number, rttSeconds: number): void {
    const { phase, patience } = this;
    if (phase === 'making-room') [this.phase, this.extraTickSeconds] = ['probing', PAUSE.seconds];
    else if (phase === 'probing') {
      this.reset();
      this.patience = PAUSE.factor * patience;
    } else if (unansweredSeconds > patience * PAUSE.afterSeconds + 2 * rttSeconds) {
      this.phase = 'making-room';
      this.extraTickSeconds = patience > 1 ? PAUSE.longSeconds : PAUSE.seconds;
    }
  }
}
