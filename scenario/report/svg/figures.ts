import type { Result } from '../../results/result.js';
import { summarize, type Summary } from '../../results/summary.js';
import type { Chart } from '../charts/chart.js';
import { comparisonChart, plotChart } from '../charts/summary.js';
import { sweepCharts } from '../charts/sweep.js';
import { LARGE, linkCharts, ratesChart, receiverChart, renditionChart } from '../charts/time.js';
import { renderSvg } from './document.js';

const MAX_VARIANTS_ON_SHEET = 8;
export const MAX_FIGURE_FILES = 500;

function overallCharts(summaries: Summary[]): Chart[] {
  const comparison = comparisonChart(summaries);
  return [...(comparison ? [comparison] : []), ...sweepCharts(summaries)];
}

/** The main figures in one file: the variants compared, and the rates of each over time. */
export function renderSheet({ scenario, runs }: Result): string {
  const summaries = summarize(runs);
  const overTime = summaries.slice(0, MAX_VARIANTS_ON_SHEET).map(ratesChart);
  return renderSvg(scenario, [...overallCharts(summaries), ...overTime]);
}

/** The details come last, so that they are what a limit on the number of files leaves out. */
function* allCharts(summaries: Summary[]): Generator<Chart> {
  yield* overallCharts(summaries);
  yield* summaries.map(ratesChart);
  for (const { variant, receivers, linkTraces, plots } of summaries) {
    const named = (chart: Chart, place = ''): Chart => ({
      ...chart,
      title: `${variant.name}: ${chart.title}${place}`,
    });
    for (const plot of plots) yield named(plotChart(plot));
    for (const trace of linkTraces) {
      const link = variant.links.find(({ name }) => name === trace.link);
      const charts = link ? linkCharts(variant, link, trace, LARGE) : [];
      for (const chart of charts) yield named(chart, ` on ${trace.link}`);
    }
    for (const receiver of receivers) {
      yield named(receiverChart(variant, receiver, LARGE));
      if (receiver.renditions) yield named(renditionChart(variant, receiver, LARGE));
    }
  }
}

/** Each figure as a file of its own, named after its title. */
export function* renderFigureFiles({ runs }: Result): Generator<[name: string, svg: string]> {
  const names = new Set<string>();
  for (const chart of allCharts(summarize(runs))) {
    if (names.size === MAX_FIGURE_FILES) return;
    const words = chart.title.toLowerCase().match(/[a-z0-9]+/g) ?? ['figure'];
    const stem = words.join('-').slice(0, 100);
    let name = stem;
    for (let copy = 2; names.has(name); copy++) name = `${stem}-${copy}`;
    names.add(name);
    yield [`${name}.svg`, renderSvg(chart.title, [chart])];
  }
}
