import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PACKAGE_ROOT, VERSION } from '../../config/version.js';
import type { Check, Result } from '../results/result.js';
import { summarize, type Summary } from '../results/summary.js';
import { aboutSeeds } from '../results/table.js';
import { formatSeeds } from '../seeds.js';
import { figure, grid } from './charts/chart.js';
import { DRAWING_SCRIPT } from './charts/draw.js';
import { folded, markup, Markup, note, type Content } from './markup.js';
import { runSection } from './run-section.js';
import { STYLE } from './style.js';
import { comparisonChart } from './charts/summary.js';
import { sweepCharts } from './charts/sweep.js';
import { badge, checkTable, overviewTable } from './tables.js';
import { topologyFigure } from './charts/topology-figure.js';

/** d3 and Observable Plot, with their licences; the build writes it. */
const CHART_LIBRARIES = join(PACKAGE_ROOT, 'dist/vendor/charts.js');
const MAX_OPEN_RUNS = 3;
const MAX_OPEN_CHECKS = 30;
const ENGINES = { lab: 'real packets in network namespaces', sim: 'simulated in virtual time' };

/** One page that needs no other file and no network. */
export function renderPage(result: Result): string {
  const runs = summarize(result.runs);
  const script = [readFileSync(CHART_LIBRARIES, 'utf8'), DRAWING_SCRIPT]
    .join(';\n')
    .replace(/<(?=\/script|!--)/gi, '\\x3c');
  const hash = createHash('sha256').update(script).digest('base64');

  const topologies = runs.map(({ variant }) => topologyFigure(variant));
  const shared = topologies.every(({ source }) => source === topologies[0].source);
  const sections = runs.map((run, i) =>
    runSection(run, !shared && topologies[i], runs.length <= MAX_OPEN_RUNS),
  );
  const comparison = comparisonChart(runs);
  const summary = [comparison && figure(comparison), grid(sweepCharts(runs)), overviewTable(runs)];
  return markup`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-${hash}'">
<title>${result.scenario}: tufnet ${result.engine}</title>
<style>${new Markup(STYLE)}</style>
</head>
<body>
<h1>${result.scenario}</h1>
<p>${result.description}</p>
${note(`tufnet ${VERSION} ${result.engine}, ${ENGINES[result.engine]}, ${formatSeeds(result.seeds)}. Rates count whole IP packets.`)}
${result.seeds.length > 1 && note(`${aboutSeeds(result)} Charts show them as bars or bands.`)}
${result.strategy && note(`Every filter ran the strategy in ${result.strategy}.`)}
${result.notRun.length > 0 && markup`<p>${badge('missed', 'cut short')} Not run: ${result.notRun.join(', ')}.</p>`}
${result.notes && markup`<p class="prose">${result.notes.trim()}</p>`}
<noscript><p>The charts need JavaScript; the tables do not.</p></noscript>
${expectations(runs)}
<h2>Rates against fair shares</h2>
${summary}
${shared && markup`<h2>Topology</h2>${topologies[0]}`}
${sections}
<script>${new Markup(script)}</script>
</body>
</html>
`.source;
}

function expectations(runs: Summary[]): Content {
  const checks = runs.flatMap((run) => run.checks);
  if (checks.length === 0) return undefined;
  const tally = (outcome: Check['outcome']): Content => {
    const count = checks.filter((check) => check.outcome === outcome).length;
    return count > 0 && markup` ${badge(outcome, `${count} ${outcome}`)}`;
  };
  const table = checkTable(runs);
  const open = checks.some(({ outcome }) => outcome === 'missed' || outcome === 'known-miss');
  return [
    markup`<h2>Expectations${tally('missed')}${tally('known-miss')}${tally('met')}${tally('skipped')}</h2>`,
    checks.length > MAX_OPEN_CHECKS ? folded(`All ${checks.length}`, table, open) : table,
  ];
}
