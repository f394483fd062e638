import type { Registry } from 'prom-client';
import { onInterrupt } from '../endpoint-flags.js';
import type { LiveLine } from '../terminal/live-line.js';
import type * as Metrics from './metrics.js';
import { StreamReport, type ReportFlags, type Wording } from './report.js';

export interface StreamJob<Figures extends { ipBytes: number }, Result> {
  read(): Figures;
  wording: Wording<Figures>;
  /** Picks from the module of metrics, which is loaded only for `--metrics`. */
  metrics(module: typeof Metrics): (figures: Figures) => Registry;
  /** Shows the progress, and the job's own warnings. */
  line: LiveLine;
  /** Where figures go. Standard output by default. */
  results?: NodeJS.WriteStream;
  /** Must make `run` settle soon. The reader of the figures going away is an interruption too. */
  stop(cause: 'interrupt' | 'duration'): void;
  run(report: StreamReport<Figures>): Promise<Result>;
}

/** Runs one end of a stream with its progress lines, summary, metrics, time limit and signals. */
export async function supervise<Figures extends { ipBytes: number }, Result>(
  flags: ReportFlags,
  job: StreamJob<Figures, Result>,
): Promise<Result> {
  const interrupt = (): void => job.stop('interrupt');
  let stopMetrics: (() => void) | undefined;
  if (flags.metrics) {
    const module = await import('./metrics.js');
    stopMetrics = await module.serveMetrics(flags.metrics, () => job.metrics(module)(job.read()));
  }
  const report = new StreamReport(
    flags,
    () => job.read(),
    job.wording,
    interrupt,
    job.results,
    job.line,
  );
  const forgetSignals = onInterrupt(interrupt);
  const { duration } = flags;
  const timer =
    duration === undefined ? undefined : setTimeout(() => job.stop('duration'), 1000 * duration);
  try {
    return await job.run(report);
  } finally {
    clearTimeout(timer);
    forgetSignals();
    stopMetrics?.();
    report.finish();
  }
}
