import { formatValue } from '../results/check.js';
import type { Summary } from '../results/summary.js';
import { regimeOf } from '../results/table.js';
import { most } from '../../math/statistics.js';
import { colorOf, figure, grid, INK, legend } from './charts/chart.js';
import { counted, folded, markup, note, type Content, type Markup } from './markup.js';
import { plotChart, rankChart } from './charts/summary.js';
import { badge, figureTable, flowTable, linkTable, receiverTable } from './tables.js';
import {
  LARGE,
  linkCharts,
  nodeChart,
  receiverChart,
  renditionChart,
  samplesAPoint,
  senderChart,
  SMALL,
} from './charts/time.js';
import { describeLink } from './charts/topology-figure.js';

/** For receivers, for links and for senders. */
export const MAX_CHARTED = 200;
/** With more rates than this, the flows that a node receives share one chart, if they are few. */
const MAX_SEPARATE = 24;
const MAX_FLOWS_A_CHART = 10;
const MAX_OPEN_LINKS = 6;
const MAX_OPEN_ROWS = 12;

const leftOut = (count: number, kept: string): Content =>
  count > MAX_CHARTED &&
  note(`Of ${count}, the ${MAX_CHARTED} ${kept} are drawn. The CSV and JSON reports have all.`);

const tableOf = (rows: number, noun: string, table: Markup): Content =>
  rows > MAX_OPEN_ROWS ? folded(`Table of ${counted(rows, noun)}`, table) : table;

/** All about one variant. */
export function runSection(run: Summary, topology: Content, open: boolean): Markup {
  const { variant, checks, remarks, plots, figures } = run;
  const missed = checks.filter(({ outcome }) => outcome === 'missed').length;
  const time = (seconds: number): string => formatValue(seconds, 'seconds');
  const heading = markup`<h2>${variant.name}</h2> <span class="note">${regimeOf(variant)}</span> ${missed > 0 && badge('missed', `${missed} missed`)}`;
  const body = [
    note(
      `Means cover ${time(variant.settleSeconds)} to ${time(variant.durationSeconds)}; the time ` +
        `before is shaded. A point stands for ${time(samplesAPoint(variant) * variant.sampleSeconds)}.`,
    ),
    remarks.map(note),
    topology && markup`<h3>Topology</h3>${topology}`,
    markup`<h3>Flows</h3>${tableOf(variant.flows.length, 'flow', flowTable(run))}`,
    senders(run),
    receivers(run),
    viewers(run),
    links(run),
    plots.length + figures.length > 0 && markup`<h3>Further results</h3>`,
    grid(plots.map((plot) => plotChart(plot))),
    tableOf(figures.length, 'figure', figureTable(run)),
  ];
  return markup`<section class="run">${folded(heading, body, open)}</section>`;
}

/** Only TFMCC's senders change their rate of their own accord. */
function senders({ variant, flows: all }: Summary): Content {
  const flows = all.filter(({ flow }) =>
    variant.flows.some(({ name, kind }) => name === flow && kind === 'tfmcc'),
  );
  const figures = flows.slice(0, MAX_CHARTED).map((flow) => senderChart(variant, flow));
  return (
    flows.length > 0 && [
      markup`<h3>TFMCC senders</h3>`,
      leftOut(flows.length, 'first'),
      grid(figures),
    ]
  );
}

function receivers(run: Summary): Content {
  const { variant } = run;
  const measured = run.receivers.filter(({ rate }) => rate.some(Number.isFinite));
  if (measured.length === 0) return undefined;
  const byNode = measured.length > MAX_SEPARATE && variant.flows.length <= MAX_FLOWS_A_CHART;
  const groups = new Map<unknown, Summary['receivers']>();
  for (const receiver of measured) {
    const key = byNode ? receiver.node : receiver;
    groups.set(key, [...(groups.get(key) ?? []), receiver]);
  }
  const all = [...groups.values()];
  const miss = (group: Summary['receivers']): number =>
    most(group.map(({ shareRatio }) => Math.abs(shareRatio - 1) || 0));
  const kept = new Set(all.toSorted((a, b) => miss(b) - miss(a)).slice(0, MAX_CHARTED));
  const size = measured.length <= 6 ? LARGE : SMALL;
  const figures = all
    .filter((group) => kept.has(group))
    .map((group) => (byNode ? nodeChart(variant, group) : receiverChart(variant, group[0], size)));
  const names = byNode ? variant.flows.map(({ name }) => name) : ['received'];
  return [
    markup`<h3>Receivers</h3>`,
    measured.length > MAX_OPEN_ROWS && figure(rankChart(run)),
    tableOf(run.receivers.length, 'mean rate', receiverTable(run)),
    leftOut(all.length, 'furthest from their share'),
    legend([
      ...names.map((name, i) => ({ name, color: colorOf(i) })),
      { name: 'max-min fair share', color: INK, dashed: true },
    ]),
    grid(figures),
  ];
}

function viewers({ variant, receivers }: Summary): Content {
  const all = receivers.filter(({ renditions }) => renditions);
  const charts = all.slice(0, MAX_CHARTED).map((viewer) => renditionChart(variant, viewer, SMALL));
  return (
    all.length > 0 && [
      markup`<h3>Viewers</h3>`,
      note('Rendition 1 is the lowest. At 0 the picture is held.'),
      leftOut(all.length, 'first'),
      grid(charts),
    ]
  );
}

function links(run: Summary): Content {
  const { variant } = run;
  const specs = new Map(variant.links.map((link) => [link.name, link]));
  const traces = new Map(run.linkTraces.map((trace) => [trace.link, trace]));
  const busiestFirst = run.links.toSorted(
    (a, b) => (b.utilizationRatio || 0) - (a.utilizationRatio || 0),
  );
  const ordered = run.links.length > MAX_OPEN_LINKS ? busiestFirst : run.links;
  const rows = ordered.slice(0, MAX_CHARTED).flatMap(({ link }) => {
    const [spec, trace] = [specs.get(link), traces.get(link)];
    if (!spec || !trace) return [];
    const about = describeLink(variant.tuf ? spec : { ...spec, filter: undefined });
    return markup`<h4>${link} <span class="note">${about}</span></h4>${grid(linkCharts(variant, spec, trace, SMALL))}`;
  });
  const rest = rows.slice(MAX_OPEN_LINKS);
  return (
    rows.length > 0 && [
      markup`<h3>Links</h3>`,
      tableOf(run.links.length, 'link', linkTable(run)),
      leftOut(run.links.length, 'busiest'),
      rows.slice(0, MAX_OPEN_LINKS),
      rest.length > 0 && folded(counted(rest.length, 'less busy link'), rest),
    ]
  );
}
