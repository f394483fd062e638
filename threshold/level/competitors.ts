import { sum } from '../../math/statistics.js';
import type { Competition } from '../../probe/flow-sketch.js';
import type { PathEstimate } from '../path-estimate.js';
import { FLOW } from './constants.js';

/** What one untagged flow takes, and the room that it is given to grow in. In bit/s. */
export interface Competitor {
  rate: number;
  /** Its rate has hardly moved of late. */
  isSteady: boolean;
  claim: number;
  isTcp: boolean;
  /** It sent in the latest interval. */
  isSending: boolean;
}

/** One untagged flow's rate over time, in bit/s. */
class FlowRate {
  recent = 0;
  activeSeconds = 0;
  silentSeconds = 0;
  private ageSeconds = 0;
  private mean = 0;
  private highest = 0;
  private lowest = 0;

  constructor(private readonly isTcp: boolean) {}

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

  /**
   * A flow that something else limits keeps to one rate. One that this link limits is new, is
   * growing or swings, and needs room above its rate.
   */
  describe(isHeldBack: boolean, lagSeconds: number): Competitor {
    const { isTcp, recent, highest, lowest } = this;
    const [rate, swing] = [Math.max(recent, this.mean), highest - lowest];
    const wanted = highest + (FLOW.swings + FLOW.swingsPerSecond * lagSeconds) * swing;
    const whileFree = recent > FLOW.rising * lowest ? wanted : rate;
    const isSteady = swing < FLOW.steady * rate;
    const claim = isHeldBack && (isTcp || !isSteady) ? FLOW.heldBack * wanted : whileFree;
    return { rate, isSteady, claim, isTcp, isSending: this.silentSeconds === 0 };
  }
}

/** The untagged flows at one bottleneck. There are no more than the sketch has bins. */
export class Competitors {
  private readonly flows = new Map<number, FlowRate>();
  /** All flows that have not lasted yet count as one, or a web page would claim the link. */
  private shortFlows: FlowRate | undefined;
  /** Acknowledgements, and flows too light to be listed. */
  private readonly background = new FlowRate(false);
  private active: FlowRate[] = [];

  get count(): number {
    return this.active.length;
  }

  /** In bit/s: the untagged traffic that is in no flow, and all of it. */
  get backgroundRate(): number {
    return this.background.recent;
  }

  get rate(): number {
    return this.backgroundRate + sum(this.active.map(({ recent }) => recent));
  }

  /** `isHeldBack` while the link is congested, so that no flow can show that it wants more. */
  list(isHeldBack: boolean, lagSeconds: number): Competitor[] {
    return this.active.map((flow) => flow.describe(isHeldBack, lagSeconds));
  }

  update({ seconds, bytes, flows }: Competition, { lagSeconds, lossRatio }: PathEstimate): void {
    const swingSeconds = FLOW.swingSeconds + FLOW.swingRoundTrips * lagSeconds;
    const idleSeconds = FLOW.idleSeconds + lagSeconds + FLOW.backoffSeconds * lossRatio;
    const sent = new Map(flows.map((flow) => [flow.id, flow.bytes]));
    for (const { id, tcp } of flows) if (!this.flows.has(id)) this.flows.set(id, new FlowRate(tcp));

    const shortBytes: number[] = [];
    this.active = [];
    for (const [id, flow] of this.flows) {
      const flowBytes = sent.get(id) ?? 0;
      flow.add(flowBytes, seconds, swingSeconds);
      if (flow.silentSeconds > FLOW.forgetSeconds + idleSeconds) this.flows.delete(id);
      if (flow.silentSeconds > idleSeconds) continue;
      if (flow.activeSeconds >= FLOW.lastingSeconds) this.active.push(flow);
      else shortBytes.push(flowBytes);
    }
    this.shortFlows = shortBytes.length > 0 ? (this.shortFlows ?? new FlowRate(true)) : undefined;
    this.shortFlows?.add(sum(shortBytes), seconds, swingSeconds);
    if (this.shortFlows) this.active.push(this.shortFlows);
    this.background.add(Math.max(0, bytes - sum([...sent.values()])), seconds, swingSeconds);
  }
}
