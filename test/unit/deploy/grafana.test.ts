import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { scratchFiles } from '../../support/scratch.js';

const { write } = scratchFiles();
const read = (path: string) => parse(readFileSync(`contrib/${path}`, 'utf8'));
const dashboard = read('grafana/tufnet.json');

/** Grafana publishes its schema as types, so the compiler checks a document. JSON spells an enum as its value. */
const PRELUDE = `
  import type { Dashboard, Panel, RowPanel } from ${JSON.stringify(resolve('node_modules/@grafana/schema/dist/types/index'))};
  type Json<T> = unknown extends T ? T : T extends string ? \`\${T}\` : T extends object ? { [K in keyof T]: Json<T[K]> } : T;`;

function mistakesIn(documents: [type: string, value: object][]) {
  const lines = documents.map(
    ([type, value], i) => `const v${i}: Json<${type}> = ${JSON.stringify(value)};`,
  );
  const options = { strict: true, skipLibCheck: true, types: [], lib: ['lib.es2020.d.ts'] };
  const program = ts.createProgram(
    [write('dashboard.ts', [PRELUDE, ...lines].join('\n'))],
    options,
  );
  const source = program.getSourceFile(program.getRootFileNames()[0]);
  return program
    .getSemanticDiagnostics(source)
    .map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, ' '));
}

test("the dashboard fits Grafana's schema, which a misspelt key or value would not", () => {
  const { panels, ...rest } = dashboard;
  const misspelt = [
    { gridPosition: {} },
    { fieldConfig: { defaults: { color: { mode: 'fixd' } }, overrides: [] } },
  ];
  expect(
    mistakesIn([
      ['Dashboard', rest],
      ...panels.map((panel) => [panel.type === 'row' ? 'RowPanel' : 'Panel', panel]),
      ...misspelt.map((keys) => ['Panel', { type: 'stat', ...keys }]),
    ]),
  ).toEqual([expect.stringContaining('gridPosition'), expect.stringContaining('fixd')]);
});

test('its panels have ids of their own, and tile the page', () => {
  const { panels } = dashboard;
  expect(new Set(panels.map(({ id }) => id)).size).toBe(panels.length);
  const cells = panels.flatMap(({ gridPos: { x, y, w, h } }) =>
    Array.from({ length: w * h }, (_, i) => 24 * (y + Math.floor(i / w)) + x + (i % w)),
  );
  expect(cells.sort((a, b) => a - b)).toEqual(cells.map((_, i) => i));
});

test('the data source tells Grafana how often Prometheus scrapes', () => {
  const [{ jsonData }] = read('grafana/datasource.yaml').datasources;
  for (const config of ['prometheus/prometheus.yml', 'vagrant/machines/monitor.yml']) {
    expect(read(config).global.scrape_interval).toBe(jsonData.timeInterval);
  }
});
