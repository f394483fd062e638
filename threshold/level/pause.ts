import { PAUSE } from './constants.js';

/**
 * Silence is a dead daemon, a dead link, or an overload that leaves no room for a probe. Only the
 * last is ours to cure, and it alone ends if the traffic stops for a moment.
 */
export class Pause {
  /** While it is on: how long until the next tick. */
  extraTickSeconds: number | undefined;
  /** The tick that ends `making-room` sends the probe, which is on its way in `probing`. */
  private phase: 'waiting' | 'making-room' | 'probing' = 'waiting';
  private patience = 1;

  onReply(): void {
    [this.phase, this.patience, this.extraTickSeconds] = ['waiting', 1, undefined];
  }

  /** `mayBeOverload` when more is sent than the link was known to carry. */
  tick(unansweredSeconds: number, rttSeconds: number, mayBeOverload: boolean): void {
    const { phase, patience } = this;
    if (phase === 'making-room') [this.phase, this.extraTickSeconds] = ['probing', PAUSE.seconds];
    else if (phase === 'probing') {
      this.onReply();
      this.patience = PAUSE.backoff * patience;
    } else if (unansweredSeconds > patience * PAUSE.afterSeconds + 2 * rttSeconds) {
      this.phase = 'making-room';
      this.extraTickSeconds = mayBeOverload && patience > 1 ? PAUSE.longSeconds : PAUSE.seconds;
    }
  }
}
