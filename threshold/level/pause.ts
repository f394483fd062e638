import { PAUSE } from './constants.js';

type Phase =
  | { name: 'waiting'; patience: number }
  /** The tick that ends `making-room` sends the probe, which is on its way in `probing`. */
  | { name: 'making-room' | 'probing'; patience: number };

/**
 * Silence is a dead daemon, a dead link, or an overload that leaves no room for a probe. Only the
 * last is ours to cure, and it alone ends if the traffic stops for a moment.
 */
export class Pause {
  private phase: Phase = { name: 'waiting', patience: 1 };

  get isOn(): boolean {
    return this.phase.name !== 'waiting';
  }

  onReply(): void {
    this.phase = { name: 'waiting', patience: 1 };
  }

  tick(unansweredSeconds: number, rttSeconds: number): void {
    const { name, patience } = this.phase;
    if (name === 'making-room') this.phase = { name: 'probing', patience };
    else if (name === 'probing')
      this.phase = { name: 'waiting', patience: PAUSE.backoff * patience };
    else if (unansweredSeconds > patience * PAUSE.afterSeconds + 2 * rttSeconds) {
      this.phase = { name: 'making-room', patience };
    }
  }
}
