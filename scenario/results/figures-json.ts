import type { Result } from './result.js';
import { type Averaged, summarize } from './summary.js';

/** Without series, and with the margins as a key of their own that holds only numbers. */
function plain<T extends object>({ margin, ...figures }: Averaged<T>): object {
  const entries = Object.entries(figures).filter(([, value]) => !Array.isArray(value));
  const margins = Object.entries(margin ?? {}).filter(([, value]) => typeof value === 'number');
  return { ...Object.fromEntries(entries), ...(margin && { margin: Object.fromEntries(margins) }) };
}

/** The figures without the series: what `--json` prints. */
export function figuresOf({ runs, ...rest }: Result): { runs: object[] } {
  const means = rest.seeds.length > 1 ? summarize(runs) : undefined;
  const figures = {
    version: 1,
    ...rest,
    runs: runs.map(({ variant, seed, trace, receivers, links, checks }) => ({
      variant: variant.name,
      swept: variant.swept,
      seed,
      tuf: variant.tuf,
      durationSeconds: variant.durationSeconds,
      settleSeconds: variant.settleSeconds,
      receivers: receivers.map(plain),
      links,
      checks,
      figures: trace.figures ?? [],
      remarks: trace.remarks ?? [],
    })),
    means: means?.map(({ variant, seeds, fairness, receivers, links, checks, figures }) => ({
      variant: variant.name,
      swept: variant.swept,
      seeds,
      shareRatio: plain(fairness),
      receivers: receivers.map(plain),
      links: links.map(plain),
      checks: checks.map((check) => ({ ...check, margin: { value: check.margin?.value } })),
      figures: figures.map(plain),
    })),
  };
  return figures;
}
