import { rateOfTag } from '../../wire/tag/units.js';
import type { Result, Run } from '../results/result.js';
import type { Series } from '../results/trace.js';

const COLUMNS = 'variant,metric,name,flow,node,link,start_seconds,end_seconds,value,seed'.split(
  ',',
);

type RowSubject = Partial<Record<'name' | 'flow' | 'node' | 'link', string>>;

/** RFC 4180. A spreadsheet would run a cell that starts like a formula, unless ' precedes it. */
function cell(text = ''): string {
  const inert = /^\s*[=+\-@]|^[\t\r]/.test(text) ? `'${text}` : text;
  return /[",;\t\r\n]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}

const number = (value: number): string =>
  Number.isFinite(value) ? String(Number(value.toPrecision(10))) : value > 0 ? 'Inf' : '-Inf';

/** One value a row, in pieces: a large run does not fit one string. */
export function* renderCsv({ runs }: Result): Generator<string> {
  const swept = Object.keys(runs[0].variant.swept).filter(
    (key) => key !== 'seed' || runs[0].variant.seed === undefined,
  );
  const titles = swept.map((key) => cell(COLUMNS.includes(key) ? `swept_${key}` : key));
  yield `${[...COLUMNS, ...titles].join(',')}\r\n`;
  for (const run of runs) yield* rowsOf(run, swept);
}

function* rowsOf(run: Run, swept: string[]): Generator<string> {
  const { variant, seed, trace, receivers, links, checks } = run;
  const values = swept.map((key) => variant.swept[key]);
  const ofRun = [seed, ...values.map((each) => (typeof each === 'number' ? each : cell(each)))];
  const { sampleSeconds, settleSeconds, durationSeconds, b0 } = variant;
  const row = (metric: string, of: RowSubject, times: number[], value: number): string => {
    if (Number.isNaN(value)) return '';
    const words = [variant.name, metric, of.name, of.flow, of.node, of.link].map(cell);
    const [start = '', end = ''] = times.map(number);
    return `${[...words, start, end, number(value), ...ofRun].join(',')}\r\n`;
  };
  const single = (of: RowSubject, values: Record<string, number>, times: number[] = []): string[] =>
    Object.entries(values).map(([metric, value]) => row(metric, of, times, value));
  const means = (of: RowSubject, values: Record<string, number>): string[] =>
    single(of, values, [settleSeconds, durationSeconds]);
  const sampled = (of: RowSubject, all: Record<string, Series | undefined>): string[] =>
    Object.entries(all).map(([metric, series = []]) =>
      series
        .map((value, i) => row(metric, of, [i * sampleSeconds, (i + 1) * sampleSeconds], value))
        .join(''),
    );

  for (const { title: name, value, outcome } of checks) {
    const met = { met: 1, missed: 0, 'known-miss': 0, shown: NaN, skipped: NaN }[outcome];
    yield* single({ name }, { expectation_value: value, expectation_met: met });
  }
  for (const figure of trace.figures ?? []) yield* single(figure, { figure: figure.value });
  for (const receiver of receivers) {
    yield* means(receiver, {
      mean_received_bits_per_second: receiver.bitsPerSecond,
      mean_share_bits_per_second: receiver.shareBitsPerSecond,
      mean_share_ratio: receiver.shareRatio,
      mean_delivered_ratio: receiver.deliveredRatio,
      mean_delay_seconds: receiver.delaySeconds,
      mean_pictures_ratio: receiver.picturesRatio ?? NaN,
      mean_rendition: receiver.rendition ?? NaN,
    });
  }
  for (const link of links) {
    yield* means(link, {
      mean_utilization_ratio: link.utilizationRatio,
      mean_queue_loss_ratio: link.queueLossRatio,
      mean_queue_delay_seconds: link.queueDelaySeconds,
      mean_threshold_bits_per_second: link.thresholdBitsPerSecond,
    });
  }
  for (const flow of trace.flows) yield* sampled(flow, { sent_bits_per_second: flow.sent });
  for (const receiver of receivers) {
    yield* sampled(receiver, {
      received_bits_per_second: receiver.rate,
      share_bits_per_second: receiver.share,
    });
  }
  for (const receiver of trace.receivers) {
    yield* sampled(receiver, {
      delay_seconds: receiver.delaySeconds,
      pictures_ratio: receiver.pictures,
      rendition: receiver.rendition,
    });
  }
  for (const link of trace.links) {
    yield* sampled(link, {
      carried_bits_per_second: link.rate,
      carried_packets: link.sentPackets,
      queue_dropped_packets: link.droppedPackets,
      queue_delay_seconds: link.queueDelaySeconds,
      probe_loss_ratio: link.probeLoss,
      k: link.k,
      threshold_bits_per_second: link.k?.map((k) => rateOfTag(k, b0)),
    });
  }
}
