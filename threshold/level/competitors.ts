import { sum } from '../../math/statistics.js';
import type { Competition } from '../../probe/flow-sketch.js';
import { FLOW } from './constants.js';

/** One untagged flow's rate over time, in bit/s. */
class Rate {
  recent = 0;
  mean = 0;
  activeSeconds = 0;
  silentSeconds = 0;
  private ageSeconds = 0;
  private highest = 0;
  private lowest = 0;

  constructor(readonly isTcp = false) {}

  /**
   * A flow that something else limits keeps to one rate. One that this link limits is new, is
   * growing, or swings, and needs room above its rate.
   */
  get claim(): number {
    return this.highest + FLOW.swings * (this.highest - this.lowest);
  }

  add(bytes: number, seconds: number, swingSeconds: number): void {
    this.ageSeconds += seconds;
    this.activeSeconds += bytes > 0 ? seconds : 0;
    this.silentSeconds = bytes > 0 ? 0 : this.silentSeconds + seconds;
    const weight = Math.min(1, seconds / Math.min(this.ageSeconds, FLOW.smoothingSeconds));
    this.recent += weight * ((8 * bytes) / seconds - this.recent);
    const mean = (this.mean += weight * (this.recent - this.mean));
    const fade = 1 - Math.exp(-seconds / swingSeconds);
    this.highest = Math.max(mean, this.highest + fade * (mean - this.highest));
    this.lowest = Math.min(mean, this.lowest + fade * (mean - this.lowest));
  }
}

/** What one competitor takes, and what it would take if it could, in bit/s. */
export interface Demand {
  rate: number;
  claim: number;
  /** It sent in the latest interval. */
  isSending: boolean;
  isTcp: boolean;
}

/** The untagged flows at one bottleneck. There are no more than the sketch has bins. */
export class Competitors {
  /** The flows that are not idle. All short ones together count as one. */
  demands: Demand[] = [];
  /** In bit/s: all untagged traffic, and the part that takes what it takes at any level. */
  rate = 0;
  fixedRate = 0;
  private readonly flows = new Map<number, Rate>();
  private shortFlows = new Rate();
  /** Acknowledgements, and flows too light to be listed. */
  private readonly rest = new Rate();

  update({ seconds, bytes, flows }: Competition, rttSeconds: number): void {
    const swingSeconds = FLOW.swingSeconds + FLOW.swingRoundTrips * rttSeconds;
    const sent = new Map(flows.map((flow) => [flow.id, flow.bytes]));
    for (const { id, tcp } of flows) if (!this.flows.has(id)) this.flows.set(id, new Rate(tcp));

    const active: Rate[] = [];
    let shortBytes = 0;
    let anyShort = false;
    for (const [id, flow] of this.flows) {
      const flowBytes = sent.get(id) ?? 0;
      flow.add(flowBytes, seconds, swingSeconds);
      if (flow.silentSeconds > FLOW.forgetSeconds) this.flows.delete(id);
      if (flow.silentSeconds > FLOW.idleSeconds + rttSeconds) continue;
      if (flow.activeSeconds >= FLOW.lastingSeconds) active.push(flow);
      else [shortBytes, anyShort] = [shortBytes + flowBytes, true];
    }
    if (anyShort) {
      this.shortFlows.add(shortBytes, seconds, swingSeconds);
      active.push(this.shortFlows);
    } else this.shortFlows = new Rate();
    this.rest.add(Math.max(0, bytes - sum([...sent.values()])), seconds, swingSeconds);

    this.demands = active.map(({ recent, claim, silentSeconds, isTcp }) => ({
      isTcp,
      rate: recent,
      claim,
      isSending: silentSeconds === 0,
    }));
    this.fixedRate = this.rest.recent;
    this.rate = this.fixedRate + sum(active.map(({ recent }) => recent));
  }
}
