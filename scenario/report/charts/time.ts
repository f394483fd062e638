import { rateOfTag } from '../../../wire/tag/units.js';
import { formatValue } from '../../results/check.js';
import type { Unit } from '../../results/metrics.js';
import type { Link, Variant } from '../../model.js';
import type { ReceiverResult } from '../../results/result.js';
import { least, mean, most } from '../../../math/statistics.js';
import { meanRate } from '../../link-timeline.js';
import type { FlowTrace, LinkTrace, Series } from '../../results/trace.js';
import type { Averaged, Summary } from '../../results/summary.js';
import { colorOf, INK, type LegendEntry, type LineChart, scaleFor } from './chart.js';

/** Longer series are averaged down to this. */
export const MAX_POINTS = 600;
export const SMALL = { width: 280, height: 160 };
export const LARGE = { width: 570, height: 220 };
const MAX_RATES_A_CHART = 10;
type Size = typeof SMALL;

interface Curve {
  name: string;
  values: Series;
  margins?: Series;
  color?: string;
  dashed?: boolean;
}

interface Quantity {
  title: string;
  label: string;
  unit: Unit;
  curves: Curve[];
  /** Higher values are drawn at this one. */
  ceiling?: number;
}

export function samplesAPoint({ durationSeconds, sampleSeconds }: Variant): number {
  return Math.ceil(Math.round(durationSeconds / sampleSeconds) / MAX_POINTS);
}

function overTime(variant: Variant, size: Size, quantity: Quantity): LineChart {
  const { title, label, unit, curves, ceiling = Infinity } = quantity;
  const step = samplesAPoint(variant);
  const pointsOf = (values: Series): Series =>
    Array.from({ length: Math.ceil(values.length / step) }, (_, i) =>
      mean(values.slice(i * step, (i + 1) * step)),
    );
  const shown = curves.map(({ values }) => pointsOf(values).map((y) => Math.min(ceiling, y)));
  const scale = scaleFor(unit, shown.flat());
  return {
    kind: 'lines',
    title,
    ...size,
    xLabel: 'Time (s)',
    yLabel: label + scale.suffix,
    stepX: step * variant.sampleSeconds,
    shadeUntilX: variant.settleSeconds,
    lines: curves.map(({ name, color, dashed, margins }, i) => ({
      name,
      dashed,
      color: color ?? (dashed ? INK : colorOf(i)),
      y: shown[i].map(scale.apply),
      margin: margins && pointsOf(margins).map(scale.apply),
    })),
  };
}

function legendOf({ lines }: LineChart): LegendEntry[] {
  return lines.map(({ name, color, dashed }) => ({ name, color, dashed }));
}

type AveragedReceiver = Averaged<ReceiverResult>;

export function receiverChart(variant: Variant, receiver: AveragedReceiver, size: Size): LineChart {
  const chart = overTime(variant, size, {
    title: `${receiver.flow} at ${receiver.node}`,
    label: 'Rate',
    unit: 'rate',
    curves: [
      { name: 'received', values: receiver.rate, margins: receiver.margin?.rate },
      { name: 'fair share', values: receiver.share, dashed: true },
    ],
  });
  return { ...chart, note: shareNote([receiver]) };
}

export function renditionChart(variant: Variant, viewer: AveragedReceiver, size: Size): LineChart {
  const { renditions = [], margin, picturesRatio = NaN } = viewer;
  const chart = overTime(variant, size, {
    title: `${viewer.flow} seen at ${viewer.node}`,
    label: 'Rendition',
    unit: 'number',
    curves: [{ name: 'rendition', values: renditions, margins: margin?.renditions }],
  });
  return { ...chart, note: `${formatValue(picturesRatio, 'percent')} of pictures shown` };
}

/** The rates of a variant's first few receivers, together. */
export function ratesChart({ variant, receivers }: Summary): LineChart {
  const curves = receivers.slice(0, MAX_RATES_A_CHART).map(({ flow, node, rate, margin }) => ({
    name: `${flow} at ${node}`,
    values: rate,
    margins: margin?.rate,
  }));
  const title = `${variant.name}: rates received`;
  const chart = overTime(variant, LARGE, { title, label: 'Rate', unit: 'rate', curves });
  const rest = receivers.length - curves.length;
  return { ...chart, legend: legendOf(chart), note: rest > 0 ? `${rest} more not drawn` : '' };
}

/** All the flows that one node receives. Shares that coincide are drawn once. */
export function nodeChart(variant: Variant, receivers: AveragedReceiver[]): LineChart {
  const color = (flow: string): string =>
    colorOf(variant.flows.findIndex(({ name }) => name === flow));
  const [first] = receivers;
  const alike = receivers.every(({ share }) =>
    share.every((rate, i) => Object.is(rate, first.share[i])),
  );
  const rates = receivers.map(({ flow, rate, margin }) => ({
    name: flow,
    values: rate,
    margins: margin?.rate,
    color: color(flow),
  }));
  const shares = (alike ? [first] : receivers).map(({ flow, share }) => ({
    name: alike ? 'fair share' : `fair share of ${flow}`,
    values: share,
    color: alike ? INK : color(flow),
    dashed: true,
  }));
  const curves = [...rates, ...shares];
  const chart = overTime(variant, SMALL, {
    title: first.node,
    label: 'Rate',
    unit: 'rate',
    curves,
  });
  return { ...chart, note: shareNote(receivers) };
}

function shareNote(receivers: AveragedReceiver[]): string {
  const ratios = receivers.map(({ shareRatio }) => shareRatio).filter(Number.isFinite);
  const range = new Set([least(ratios), most(ratios)].map((ratio) => ratio.toFixed(2)));
  return ratios.length > 0 ? `${[...range].join(' to ')} × the share` : '';
}

export function senderChart(variant: Variant, trace: Averaged<FlowTrace>): LineChart {
  const { flow, sent, clr = [], margin } = trace;
  const curves = [{ name: 'sent', values: sent, margins: margin?.sent }];
  const chart = overTime(variant, LARGE, { title: flow, label: 'Rate', unit: 'rate', curves });
  const changes = clr.map(
    ({ atSeconds, node }) => `${node ?? 'none'} from ${formatValue(atSeconds, 'seconds')}`,
  );
  const listed = changes.slice(0, 8).join(', ');
  const more = changes.length > 8 ? `, and ${changes.length - 8} more changes` : '';
  return { ...chart, note: listed && `CLR: ${listed}${more}` };
}

export function linkCharts(
  variant: Variant,
  link: Link,
  trace: Averaged<LinkTrace>,
  size: Size,
): LineChart[] {
  const { margin } = trace;
  const { sampleSeconds, b0 } = variant;
  const capacity = trace.rate.map((_, i) =>
    meanRate(link, i * sampleSeconds, (i + 1) * sampleSeconds),
  );
  const shaped = capacity.some(Number.isFinite);
  const queueLoss = trace.droppedPackets.map((dropped, i) =>
    dropped === 0 ? 0 : dropped / (dropped + trace.sentPackets[i]),
  );
  const threshold = trace.k?.map((k) => rateOfTag(k, b0)) ?? [];
  const quantities: Quantity[] = [
    {
      title: 'Traffic',
      label: 'Rate',
      unit: 'rate',
      curves: [
        { name: 'carried', values: trace.rate, margins: margin?.rate },
        { name: 'capacity', values: capacity, dashed: true },
      ],
    },
    {
      title: 'Threshold K',
      label: 'Rate a flow',
      unit: 'rate',
      curves: [{ name: 'K', values: threshold }],
      // A filter that has met no congestion stands at ∞, which would flatten all else.
      ceiling: 1.25 * most([1, ...(shaped ? capacity : trace.rate).filter(Number.isFinite)]),
    },
    {
      title: 'Loss',
      label: 'Loss',
      unit: 'percent',
      curves: [
        { name: 'at the queue', values: queueLoss },
        { name: 'by probes', values: trace.probeLoss ?? [], margins: margin?.probeLoss },
      ],
    },
    {
      title: 'Queue delay',
      label: 'Delay',
      unit: 'seconds',
      curves: [
        {
          name: 'queue delay',
          values: trace.queueDelaySeconds,
          margins: margin?.queueDelaySeconds,
        },
      ],
    },
  ];
  return quantities.flatMap((quantity) => {
    const curves = quantity.curves.filter(({ values }) => values.some(Number.isFinite));
    if (curves.length === 0) return [];
    const chart = overTime(variant, size, { ...quantity, curves });
    const { ceiling = Infinity } = quantity;
    if (quantity.curves.length > 1) return { ...chart, legend: legendOf(chart) };
    const isClipped = curves[0].values.some((value) => value > ceiling);
    return { ...chart, note: isClipped ? `cut off at ${formatValue(ceiling, 'rate')}` : '' };
  });
}
