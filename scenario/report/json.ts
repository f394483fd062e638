import { figuresOf } from '../results/figures-json.js';
import type { Result } from '../results/result.js';

/** What `--json` prints, and with each run its series and plots. */
export function renderJson(result: Result): string {
  const summary = figuresOf(result);
  const runs = result.runs.map(({ variant, trace, receivers }, i) => {
    const shares = new Map(receivers.map(({ flow, node, share }) => [`${flow} ${node}`, share]));
    return {
      ...summary.runs[i],
      sampleSeconds: variant.sampleSeconds,
      b0: variant.b0,
      series: {
        flows: trace.flows,
        receivers: trace.receivers.map((receiver) => ({
          ...receiver,
          share: shares.get(`${receiver.flow} ${receiver.node}`),
        })),
        links: trace.links,
      },
      plots: trace.plots ?? [],
    };
  });
  return `${JSON.stringify({ ...summary, runs })}\n`;
}
