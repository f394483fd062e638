/** A window closes with this many arrivals; with `FEW_ARRIVALS` if most was lost; or when old. */
const ARRIVALS = 64;
const FEW_ARRIVALS = 12;
const MIN_SECONDS = 0.05;
const MAX_SECONDS = 1;
/** Of a longer outage, the rest adds nothing to the verdict. */
const MAX_LOSSES = 2 ** 16;

/** In nats. A queue gives 1 a window on average, so each window that has losses pays a toll. */
const TOLL = 2.5;
const CONVINCING = 14;

/** What a stretch of a multi-rate stream showed. Packets that share a tag count as one. */
export interface Window {
  seconds: number;
  arrivals: number;
  /** Losses are confined to the highest tags too often for chance. */
  hasThreshold: boolean;
  /** The rate at which the sender sent tags up to the highest that arrived, in bit/s. */
  passedRate: number;
  /** Of the packets with tags under half of that, which no filter dropped: the fraction lost. */
  lowLoss: number;
  /** Those losses, counting all of one RTT as one. */
  lowLossEvents: number;
}

/** Tells a filter, which drops only above a threshold, from a queue, which drops tags of any value. */
export class ThresholdDetector {
  private startSeconds = NaN;
  private arrivals = 0;
  private bits = 0;
  private topShare = 0;
  private lostShares: number[] = [];
  private lostSeconds: number[] = [];
  private evidence = 0;

  onLoss(share: number, seconds: number): void {
    this.lostShares.push(share);
    this.lostSeconds.push(seconds);
  }

  get full(): boolean {
    return this.lostShares.length >= MAX_LOSSES;
  }

  /** Returns the window that this arrival closes, if it does. */
  onArrival(
    share: number,
    bits: number,
    nowSeconds: number,
    rttSeconds: number,
  ): Window | undefined {
    if (Number.isNaN(this.startSeconds)) return this.restart(nowSeconds);
    this.arrivals++;
    this.bits += bits;
    this.topShare = Math.max(this.topShare, share);
    const seconds = nowSeconds - this.startSeconds;
    const enough =
      this.arrivals >= (this.lostShares.length > this.arrivals ? FEW_ARRIVALS : ARRIVALS);
    if (seconds < (enough ? MIN_SECONDS : MAX_SECONDS)) return undefined;
    const window = this.judge(seconds, rttSeconds);
    this.restart(nowSeconds);
    return window;
  }

  /** Forgets the open window. Without a time, the next arrival begins a new one. */
  restart(nowSeconds = NaN): undefined {
    this.startSeconds = nowSeconds;
    this.arrivals = this.bits = this.topShare = 0;
    this.lostShares = [];
    this.lostSeconds = [];
  }

  private judge(seconds: number, rttSeconds: number): Window {
    const { arrivals, lostShares, topShare } = this;
    let [above, low, lowLossEvents, eventSeconds] = [0, 0, 0, -Infinity];
    lostShares.forEach((share, i) => {
      if (share > topShare) above++;
      if (share >= topShare / 2) return;
      low++;
      if (this.lostSeconds[i] < eventSeconds + rttSeconds) return;
      eventSeconds = this.lostSeconds[i];
      lowLossEvents++;
    });
    const sent = arrivals + lostShares.length;
    if (lostShares.length > 0) {
      // Two bounds on the chance that a queue would lose all of the `above` highest tags.
      const surprise = Math.max(
        above * Math.log(sent / lostShares.length),
        arrivals * Math.log(sent / (sent - above)),
      );
      this.evidence = Math.max(0, Math.min(this.evidence, CONVINCING) + surprise - TOLL);
    }
    return {
      seconds,
      arrivals,
      hasThreshold: above > 0 && this.evidence >= CONVINCING,
      passedRate: ((this.bits / seconds) * (sent - above)) / arrivals,
      lowLoss: Math.min(1, (2 * low) / (sent - above)),
      lowLossEvents,
    };
  }
}
