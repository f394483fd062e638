import { rateOfTag, TAG_INFINITY } from '../../wire/tag/units.js';
import type { Expectation, Selection } from '../format/expectation-schema.js';
import { fairShares } from '../shares/fair-share.js';
import { matches } from '../format/fields.js';
import { METRICS, type ScenarioMetric } from './metrics.js';
import type { Link, Variant } from '../model.js';
import { mean, median, most, sum, variation } from '../../math/statistics.js';
import { meanRate } from '../link-timeline.js';
import type { FlowTrace, LinkTrace, ReceiverTrace, Series, Trace } from './trace.js';

export interface MetricValue {
  /** The receiver, flow or link. */
  subject: string;
  value: number;
}

export type Query = Selection & Partial<Pick<Expectation, 'withinRatio' | 'overSeconds'>>;

export interface ObservedReceiver extends ReceiverTrace {
  share: Series;
  source?: FlowTrace;
}

export interface ObservedLink extends LinkTrace {
  spec: Link;
}

const selected = (globs: string[] | undefined, name = ''): boolean =>
  globs?.some((glob) => matches(glob, name)) ?? true;

/** Works metrics out of one run's trace. What the engine did not measure reads NaN. */
export class Measurements {
  readonly receivers: ObservedReceiver[];
  readonly links: ObservedLink[];

  constructor(
    readonly variant: Variant,
    readonly trace: Trace,
  ) {
    const flows = new Map(trace.flows.map((flow) => [flow.flow, flow]));
    const traced = new Map(trace.receivers.map((entry) => [`${entry.flow} ${entry.node}`, entry]));
    this.receivers = fairShares(variant).map(({ flow: { name }, receiver: { node }, share }) => ({
      ...(traced.get(`${name} ${node}`) ?? { flow: name, node, rate: share.map(() => NaN) }),
      share,
      source: flows.get(name),
    }));
    const links = new Map(trace.links.map((link) => [link.link, link]));
    this.links = variant.links.flatMap((spec) => {
      const link = links.get(spec.name);
      return link ? [{ ...link, spec }] : [];
    });
  }

  read(metric: ScenarioMetric, query: Query): MetricValue[] {
    const { flows, nodes, links } = query;
    switch (METRICS[metric].of) {
      case 'receiver':
        return this.receivers
          .filter(({ flow, node }) => selected(flows, flow) && selected(nodes, node))
          .filter((receiver) => flows || isMeasuredAt(metric, receiver))
          .filter((receiver) => this.present(receiver, query).length > 0)
          .map((receiver) => ({
            subject: `${receiver.flow} at ${receiver.node}`,
            value: this.ofReceiver(metric, receiver, query),
          }));
      case 'flow':
        return this.trace.flows
          .filter(({ flow }) => selected(flows, flow))
          .map(({ flow, sent }) => {
            const rates = this.samples(query).map((i) => sent[i]);
            return { subject: flow, value: metric === 'peak' ? most(rates) : mean(rates) };
          });
      case 'link':
        return this.links
          .filter(({ link, spec }) => (links ? selected(links, link) : concerns(metric, spec)))
          .map((link) => ({ subject: link.link, value: this.ofLink(metric, link, query) }));
      case 'figure':
        return (this.trace.figures ?? [])
          .filter(({ name, flow }) => name === query.figure && selected(flows, flow))
          .filter(({ node, link }) => selected(nodes, node) && selected(links, link))
          .map(({ flow, node, link, value }) => ({
            subject: [flow, node, link].filter(Boolean).join(' at '),
            value,
          }));
    }
  }

  ofReceiver(metric: ScenarioMetric, receiver: ObservedReceiver, query: Query = {}): number {
    const samples = this.present(receiver, query);
    const cut = (series?: Series): Series => samples.map((i) => series?.[i] ?? NaN);
    const { layer, fromTime = this.variant.settleSeconds } = query;
    const { source } = receiver;
    switch (metric) {
      case 'sent':
        return mean(cut(source?.sent));
      case 'share':
        return sum(cut(receiver.rate)) / sum(cut(receiver.share));
      case 'delivered':
        return layer === undefined
          ? sum(cut(receiver.delivered)) / sum(cut(source?.sent))
          : sum(cut(receiver.deliveredByLayer?.[layer])) / sum(cut(source?.sentByLayer?.[layer]));
      case 'loss':
        return 1 - this.ofReceiver('delivered', receiver, query);
      case 'delay': {
        const [delays, rates] = [cut(receiver.delaySeconds), cut(receiver.rate)];
        const total = sum(delays.map((delay, i) => (rates[i] > 0 ? delay * rates[i] : 0)));
        return total / sum(rates);
      }
      case 'pictures':
      case 'rendition':
        return mean(cut(receiver[metric]));
      case 'variation':
        return variation(cut(receiver.rate));
      case 'recovery': {
        const settled = this.settledFrom(cut(receiver.rate), cut(receiver.share), query);
        const seconds = (samples[settled] ?? Infinity) * this.variant.sampleSeconds;
        return Math.max(0, seconds - fromTime);
      }
      case 'clr_time':
        return source?.clr ? this.timeToClr(source.clr, receiver.node, query) : NaN;
      default:
        return mean(cut(receiver.rate));
    }
  }

  ofLink(metric: ScenarioMetric, link: ObservedLink, query: Query = {}): number {
    const samples = this.samples(query);
    const cut = (series?: Series): Series => samples.map((i) => series?.[i] ?? NaN);
    const { sampleSeconds, b0 } = this.variant;
    switch (metric) {
      case 'utilization':
        return mean(cut(link.rate)) / this.capacityOf(link, query);
      case 'packet_rate':
        return mean(cut(link.sentPackets)) / sampleSeconds;
      case 'queue_loss': {
        const dropped = mean(cut(link.droppedPackets));
        return dropped === 0 ? 0 : dropped / (dropped + mean(cut(link.sentPackets)));
      }
      case 'threshold': {
        // An open filter's threshold is huge, so one such sample would swamp a mean.
        const k = median(cut(link.k));
        return k === TAG_INFINITY ? Infinity : rateOfTag(k, b0);
      }
      case 'probe_loss':
        return mean(cut(link.probeLoss));
      case 'lossy_probes': {
        const counts = cut(link.lossyProbes).filter((count) => !Number.isNaN(count));
        return counts.length > 0 ? sum(counts) : NaN;
      }
      default:
        return mean(cut(link.queueDelaySeconds));
    }
  }

  capacityOf({ spec }: ObservedLink, query: Query = {}): number {
    const at = (i: number): number => i * this.variant.sampleSeconds;
    return mean(this.samples(query).map((i) => meanRate(spec, at(i), at(i + 1))));
  }

  /** The samples whose middle lies in the window. */
  samples({ fromTime, toTime }: Selection): number[] {
    const { settleSeconds, durationSeconds, sampleSeconds } = this.variant;
    const [first, end] = [fromTime ?? settleSeconds, toTime ?? durationSeconds].map((seconds) =>
      Math.round(seconds / sampleSeconds),
    );
    return Array.from({ length: end - first }, (_, i) => first + i);
  }

  private present({ share }: ObservedReceiver, query: Query): number[] {
    return this.samples(query).filter((i) => !Number.isNaN(share[i]));
  }

  /** The first index from which every stretch of `over` is near the share; -1 if the last is not. */
  private settledFrom(rate: Series, share: Series, query: Query): number {
    const { withinRatio = 0.2, overSeconds = 0 } = query;
    const length = Math.max(1, Math.round(overSeconds / this.variant.sampleSeconds));
    const near = (i: number): boolean =>
      Math.abs(sum(rate.slice(i, i + length)) / sum(share.slice(i, i + length)) - 1) <= withinRatio;
    let first = -1;
    for (let i = rate.length - length; i >= 0 && near(i); i--) first = i;
    return first;
  }

  private timeToClr(changes: NonNullable<FlowTrace['clr']>, node: string, query: Query): number {
    const { fromTime = this.variant.settleSeconds, toTime = Infinity } = query;
    if (changes.findLast(({ atSeconds }) => atSeconds <= fromTime)?.node === node) return 0;
    const change = changes.find(
      (c) => c.node === node && c.atSeconds > fromTime && c.atSeconds <= toTime,
    );
    return (change?.atSeconds ?? Infinity) - fromTime;
  }
}

/** Whether a link counts for an expectation that names none. */
function concerns(metric: ScenarioMetric, link: Link): boolean {
  if (metric === 'threshold') return link.filter !== undefined;
  if (metric.includes('probe')) return link.filter?.signal === 'probes';
  return link.bitsPerSecond < Infinity;
}

/** Whether a receiver counts for an expectation that names no flow. */
function isMeasuredAt(metric: ScenarioMetric, receiver: ReceiverTrace): boolean {
  if (metric === 'delay') return receiver.delaySeconds !== undefined;
  return (metric !== 'pictures' && metric !== 'rendition') || receiver[metric] !== undefined;
}
