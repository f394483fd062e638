import type { AckEvent, CongestionState } from './congestion-control.js';
import { LossBased } from './loss-based.js';

// The constants of RFC 9438. C scales the cubic curve, beta is the part of the window that a loss
// leaves, and alpha is the increase that keeps pace with Reno.
const C = 0.4;
const BETA = 0.7;
const ALPHA = (3 * (1 - BETA)) / (1 + BETA);

/** Linux's HyStart: slow start ends when a whole round's round trips have grown. */
const HYSTART = { lowWindow: 16, samples: 8, minRiseSeconds: 0.004, maxRiseSeconds: 0.016 };
/** Until the first loss, the window grows by at least 5% a round trip. */
const MAX_FIRST_ACKS_PER_INCREASE = 20;

/** The curve that the window follows from one loss to the next. */
interface Epoch {
  startAt: number;
  /** The plateau, and how long after the start the curve reaches it. */
  origin: number;
  kSeconds: number;
  /** What Reno would have by now. */
  renoWindow: number;
}

/** CUBIC as Linux runs it, with fast convergence. */
export class Cubic extends LossBased {
  private wMax = 0;
  private epoch: Epoch | undefined = undefined;
  private minRttSeconds = Infinity;
  private round = { samples: 0, minRttSeconds: Infinity };

  override onAck(event: AckEvent): void {
    this.minRttSeconds = Math.min(this.minRttSeconds, event.rttSeconds);
    if (this.cwnd < this.ssthresh && this.queueIsGrowing(event)) this.ssthresh = this.cwnd;
    super.onAck(event);
  }

  override onTransition(from: CongestionState, to: CongestionState): void {
    super.onTransition(from, to);
    this.epoch = undefined;
    if (to === 'loss') this.wMax = 0;
  }

  protected acksPerIncrease({ now, delivered }: AckEvent): number {
    const { cwnd, wMax } = this;
    const epoch = (this.epoch ??= {
      startAt: now,
      origin: Math.max(wMax, cwnd),
      kSeconds: Math.cbrt(Math.max(0, wMax - cwnd) / C),
      renoWindow: cwnd,
    });
    epoch.renoWindow += (ALPHA * delivered) / cwnd;
    const t = now - epoch.startAt + this.minRttSeconds;
    const target = Math.max(epoch.origin + C * (t - epoch.kSeconds) ** 3, epoch.renoWindow);
    const gap = Math.floor(target) - cwnd;
    const acks = gap > 0 ? cwnd / gap : 100 * cwnd;
    return Math.max(2, wMax === 0 ? Math.min(acks, MAX_FIRST_ACKS_PER_INCREASE) : acks);
  }

  protected backOff(): number {
    this.wMax = this.cwnd < this.wMax ? (this.cwnd * (1 + BETA)) / 2 : this.cwnd;
    return BETA * this.cwnd;
  }

  private queueIsGrowing({ startsRound, rttSeconds }: AckEvent): boolean {
    if (startsRound) this.round = { samples: 0, minRttSeconds: Infinity };
    const { round, minRttSeconds } = this;
    round.minRttSeconds = Math.min(round.minRttSeconds, rttSeconds);
    if (this.cwnd < HYSTART.lowWindow || ++round.samples <= HYSTART.samples) return false;
    const rise = Math.max(minRttSeconds / 8, HYSTART.minRiseSeconds);
    return round.minRttSeconds > minRttSeconds + Math.min(rise, HYSTART.maxRiseSeconds);
  }
}
