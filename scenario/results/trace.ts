import type { Variant } from '../model.js';

/**
 * One value a sample: value i covers the time from i to i + 1 times `sampleSeconds`.
 * NaN stands for "not measured", and is null in JSON.
 */
export type Series = number[];

/** What an engine measured in one run. Rates are bits a second of IP packets, tag included. */
export interface Trace {
  flows: FlowTrace[];
  receivers: ReceiverTrace[];
  /** Direction `from` → `to`. Links that are neither shaped nor filtered may be left out. */
  links: LinkTrace[];
  /** Numbers that only this engine knows, for `metric: figure`. */
  figures?: Figure[];
  /** Further plots for the report. */
  plots?: Plot[];
  /** What was left out or replaced, in sentences for the user. */
  remarks?: string[];
}

export interface FlowTrace {
  flow: string;
  /** The sending rate. */
  sent: Series;
  sentByLayer?: Series[];
  /** TFMCC: each change of the current limiting receiver; null while there is none. */
  clr?: { atSeconds: number; node: string | null }[];
}

export interface ReceiverTrace {
  flow: string;
  node: string;
  /** By time of arrival. */
  rate: Series;
  /** The same packets by the time they were sent, so that loss is exact in any window. */
  delivered?: Series;
  deliveredByLayer?: Series[];
  /** The mean time that the datagrams which arrived had been under way. */
  delaySeconds?: Series;
  /** Video: the part of the pictures that were shown, from 0 to 1. NaN where none was due. */
  pictures?: Series;
  /** Video: the rendition that was shown, from 1 for the lowest. 0 while the picture is held. */
  rendition?: Series;
}

export interface LinkTrace {
  link: string;
  /** What left the queue. */
  rate: Series;
  /** Packets that left the queue, and packets that it dropped, in each sample. */
  sentPackets: Series;
  droppedPackets: Series;
  /** The time needed to empty the queue: the mean of a sample's readings, and in `sim` their least. */
  queueDelaySeconds: Series;
  leastQueueDelaySeconds?: Series;
  /** The filter's threshold at the end of each sample. */
  k?: Series;
  /** The loss that the filter's probes reported, not smoothed. */
  probeLoss?: Series;
  /** How many probe intervals reported any loss, in each sample. */
  lossyProbes?: Series;
}

export interface Figure {
  name: string;
  value: number;
  flow?: string;
  node?: string;
  link?: string;
}

export interface Plot {
  title: string;
  /** With units. */
  xLabel: string;
  yLabel: string;
  logX?: boolean;
  lines: { name: string; points: [x: number, y: number][] }[];
}

/** Both engines read each queue's backlog this many times in a sample, and keep the mean. */
export const READINGS_A_SAMPLE = 5;

export function sampleCount(variant: Variant): number {
  return Math.round(variant.durationSeconds / variant.sampleSeconds);
}

export function emptySeries(variant: Variant, value = 0): Series {
  return new Array<number>(sampleCount(variant)).fill(value);
}

/** The mean of the values that fall into each sample; NaN for a sample without any. */
export class MeanSeries {
  readonly series: Series;
  private readonly counts: Series;

  constructor(private readonly variant: Variant) {
    this.series = emptySeries(variant, NaN);
    this.counts = emptySeries(variant);
  }

  add(at: number, value: number): void {
    const { series, counts } = this;
    const i = Math.floor(at / this.variant.sampleSeconds);
    if (!(i >= 0 && i < series.length)) return;
    series[i] = ++counts[i] === 1 ? value : series[i] + (value - series[i]) / counts[i];
  }
}
