import { rateOfTag } from '../../../wire/tag/units.js';
import { formatValue } from '../../results/check.js';
import type { Unit } from '../../results/metrics.js';
import type { Link, Variant } from '../../model.js';
import type { ReceiverResult } from '../../results/result.js';
import { least, mean, most } from '../../../math/statistics.js';
import { linkAt } from '../../topology.js';
import type { FlowTrace, LinkTrace, Series } from '../../results/trace.js';
import { colorOf, figure, INK, legend, scaleFor, type LineChart } from './chart.js';
import { markup, type Markup } from '../markup.js';

/** Longer series are averaged down to this. */
export const MAX_POINTS = 600;
export const SMALL = { width: 280, height: 160 };
export const LARGE = { width: 570, height: 220 };
type Size = typeof SMALL;

interface Curve {
  name: string;
  values: Series;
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
  const shown = curves.map(({ values }) =>
    Array.from({ length: Math.ceil(values.length / step) }, (_, i) =>
      Math.min(ceiling, mean(values.slice(i * step, (i + 1) * step))),
    ),
  );
  const scale = scaleFor(unit, shown.flat());
  return {
    kind: 'lines',
    title,
    ...size,
    xLabel: 'Time (s)',
    yLabel: label + scale.suffix,
    stepX: step * variant.sampleSeconds,
    shadeUntilX: variant.settleSeconds,
    lines: curves.map(({ name, color, dashed }, i) => {
      return {
        name,
        dashed,
        color: color ?? (dashed ? INK : colorOf(i)),
        y: shown[i].map(scale.apply),
      };
    }),
  };
}

export function receiverFigure(variant: Variant, receiver: ReceiverResult, size: Size): Markup {
  const chart = overTime(variant, size, {
    title: `${receiver.flow} at ${receiver.node}`,
    label: 'Rate',
    unit: 'rate',
    curves: [
      { name: 'received', values: receiver.rate },
      { name: 'fair share', values: receiver.share, dashed: true },
    ],
  });
  return figure(chart, shareCaption([receiver]));
}

/** All the flows that one node receives. Shares that coincide are drawn once. */
export function nodeFigure(variant: Variant, receivers: ReceiverResult[]): Markup {
  const color = (flow: string): string =>
    colorOf(variant.flows.findIndex(({ name }) => name === flow));
  const [first] = receivers;
  const alike = receivers.every(({ share }) =>
    share.every((rate, i) => Object.is(rate, first.share[i])),
  );
  const rates = receivers.map(({ flow, rate }) => ({
    name: flow,
    values: rate,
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
  return figure(chart, shareCaption(receivers));
}

function shareCaption(receivers: ReceiverResult[]): Markup {
  const ratios = receivers.map(({ shareRatio }) => shareRatio).filter(Number.isFinite);
  const range = new Set([least(ratios), most(ratios)].map((ratio) => ratio.toFixed(2)));
  return markup`<span class="note">${ratios.length > 0 && `${[...range].join(' to ')} × the share`}</span>`;
}

export function senderFigure(variant: Variant, { flow, sent, clr = [] }: FlowTrace): Markup {
  const curves = [{ name: 'sent', values: sent }];
  const chart = overTime(variant, LARGE, { title: flow, label: 'Rate', unit: 'rate', curves });
  const changes = clr.map(
    ({ atSeconds, node }) => `${node ?? 'none'} from ${formatValue(atSeconds, 'seconds')}`,
  );
  const listed = changes.slice(0, 8).join(', ');
  const more = changes.length > 8 ? `, and ${changes.length - 8} more changes` : '';
  return figure(chart, markup`<span class="note">${listed && `CLR: ${listed}${more}`}</span>`);
}

export function linkFigures(variant: Variant, link: Link, trace: LinkTrace): Markup[] {
  const { sampleSeconds, b0 } = variant;
  const capacity = trace.rate.map((_, i) => linkAt(link, (i + 0.5) * sampleSeconds).bitsPerSecond);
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
        { name: 'carried', values: trace.rate },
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
        { name: 'by probes', values: trace.probeLoss ?? [] },
      ],
    },
    {
      title: 'Queue delay',
      label: 'Delay',
      unit: 'seconds',
      curves: [{ name: 'queue delay', values: trace.queueDelaySeconds }],
    },
  ];
  return quantities.flatMap((quantity) => {
    const curves = quantity.curves.filter(({ values }) => values.some(Number.isFinite));
    if (curves.length === 0) return [];
    const chart = overTime(variant, SMALL, { ...quantity, curves });
    const { ceiling = Infinity } = quantity;
    const clipped =
      curves[0].values.some((value) => value > ceiling) &&
      `cut off at ${formatValue(ceiling, 'rate')}`;
    const caption = markup`<span class="note">${clipped}</span>`;
    return figure(chart, quantity.curves.length > 1 ? legend(chart.lines) : caption);
  });
}
