import { mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { scenarioCommand } from '../../../cli/scenario/command.js';
import { UsageError } from '../../../config/errors.js';
import { renderCsv } from '../../../scenario/report/csv.js';
import { checkReportPath, writeReport } from '../../../scenario/report/index.js';
import { renderJson } from '../../../scenario/report/json.js';
import { renderPage } from '../../../scenario/report/page.js';
import { renderSheet } from '../../../scenario/report/svg/figures.js';
import { figuresOf } from '../../../scenario/results/figures-json.js';
import { simulator } from '../../../sim/runner.js';
import { scratchFiles } from '../../support/scratch.js';
import { HOSTILE, PAIR, REPEATED, simulate, withText } from './results.js';

const { folder, write } = scratchFiles();
const result = await simulate(PAIR);
const tuf = result.runs[1];
const repeated = await simulate(REPEATED);

/** RFC 4180. */
function csvRows(from) {
  const text = [...renderCsv(from)].join('');
  const table = [[]];
  for (const [, quoted, plain, end] of text.matchAll(
    /(?:"((?:[^"]|"")*)"|([^",\r\n]*))(,|\r\n)/gy,
  )) {
    table.at(-1).push(quoted?.replaceAll('""', '"') ?? plain);
    if (end !== ',') table.push([]);
  }
  const [header, ...rows] = table.slice(0, -1);
  expect(new Set(rows.map((row) => row.length))).toEqual(new Set([header.length]));
  return rows.map((row) => Object.fromEntries(header.map((name, i) => [name, row[i]])));
}

describe('the CSV', () => {
  const rows = csvRows(result).filter(({ variant }) => variant === 'tuf');
  const of = (metric, flow = '') =>
    rows.filter((row) => row.metric === metric && row.flow === flow);
  const values = (...which) => of(...which).map(({ value }) => Number(value));

  it('has a row for each sample, with its times, and none for what was not measured', () => {
    expect(values('received_bits_per_second', 'flood')).toEqual(tuf.receivers[0].rate);
    expect(values('k')).toEqual(tuf.trace.links.find(({ k }) => k).k);
    expect(values('share_bits_per_second', 'flood')).toEqual([1e6, 1e6, ...Array(6).fill(8e5)]);
    expect(of('share_bits_per_second', 'late')[0]).toMatchObject({
      node: 'home',
      start_seconds: '1',
      end_seconds: '1.5',
      value: '200000',
    });
  });

  it('has a column for the seed and for each swept value, after the released ones', () => {
    const means = csvRows(repeated).filter(({ metric }) => metric === 'mean_share_ratio');
    expect(Object.keys(means[0]).slice(8)).toEqual(['value', 'seed', 'loss', 'swept_flow']);
    expect(means.map(({ seed, loss, swept_flow }) => [seed, loss, swept_flow].join(' '))).toEqual(
      ['10%', '20%'].flatMap((loss) => [1, 2, 3].map((seed) => `${seed} ${loss} 1mbit`)),
    );
  });

  it('has the means and the expectations', () => {
    expect(values('mean_share_ratio', 'flood')[0]).toBeCloseTo(tuf.receivers[0].shareRatio, 8);
    expect(values('expectation_met')).toEqual([1, 0]);
  });

  it.each([
    ['a, "b"\r\nc', 'a, "b"\r\nc'],
    ...['=1+1', '+1', '-1+A1', '@SUM(A1)', '\t=1', ' =1'].map((text) => [text, `'${text}`]),
  ])('keeps the text %j in one cell, and never as a formula', (text, cell) => {
    const figure = csvRows(withText(result, text)).find(({ metric }) => metric === 'figure');
    expect(figure).toMatchObject({ variant: cell, name: cell, value: '-1' });
  });
});

it('the JSON has all that --json prints, and the series, with null for not measured', () => {
  const report = JSON.parse(renderJson(result));
  expect(report).toMatchObject(JSON.parse(JSON.stringify(figuresOf(result))));
  expect(report.runs[1].sampleSeconds).toBe(0.5);
  expect(report.runs[1].series.receivers[1]).toMatchObject({
    flow: 'late',
    rate: tuf.receivers[1].rate,
    share: [null, null, ...Array(6).fill(2e5)],
  });
});

it('the page names the variants that were cut off, and only if there are any', () => {
  expect(renderPage({ ...result, notRun: ['a', 'b'] })).toContain('Not run: a, b.');
  expect(renderPage(result)).not.toContain('Not run:');
});

it('the page counts receivers as the terminal does, and draws a switch as one', () => {
  expect(renderPage(result)).toContain('<td class="text">tuf</td><td class="text">2</td>');
  expect(
    renderPage(repeated)
      .match(/class="node \w+"/g)
      .slice(0, 3),
  ).toEqual(['sender', 'switch', 'receiver'].map((role) => `class="node ${role}"`));
});

it('the SVG figures have an interval for each mean over seeds, and keep text as text', () => {
  // Two bars, and two points of the sweep.
  expect(renderSheet(repeated).match(/class="interval"/g)).toHaveLength(4);
  expect(renderSheet(repeated)).toContain('>loss (%)</text>');
  expect(renderSheet(result)).not.toContain('class="interval"');
  const hostile = renderSheet(withText(result, `${HOSTILE}\x01`));
  expect(['<img', '\x01', 'NaN'].filter((text) => hostile.includes(text))).toEqual([]);
});

describe('--report', () => {
  afterEach(() => {
    vi.restoreAllMocks();
    process.exitCode = undefined;
  });
  function sim(runner, ...reports) {
    vi.spyOn(process.stdout, 'write').mockReturnValue(true);
    const flags = reports.flatMap((name) => ['--report', join(folder, name)]);
    const command = scenarioCommand(new Command(), { engine: 'sim', createRunner: () => runner });
    return command.parseAsync([write('pair.yaml', PAIR), ...flags], { from: 'user' });
  }
  const read = (name) => readFileSync(join(folder, name), 'utf8');

  it('writes each format by its ending, also when an expectation is missed', async () => {
    await sim(simulator, 'a.html', 'a.CSV', 'a.json', 'a.svg', 'figures/');
    expect(read('a.svg')).toMatch(/^<\?xml.*\n<svg xmlns=/);
    expect(read('figures/tuf-queue-delay-on-router-home.svg')).toContain('>Delay (ms)<');
    expect(process.exitCode).toBe(1);
    expect(read('a.html')).toMatch(/^<!doctype html>/);
    expect(read('a.CSV')).toMatch(
      /^variant,metric,name,flow,node,link,start_seconds,end_seconds,value,seed\r\n/,
    );
    expect(JSON.parse(read('a.json'))).toMatchObject({ version: 1, passed: false });
  });

  it.each([
    ['a.pdf', 'must end in .html, .csv or .json'],
    ['none/a.html', 'no such file or directory'],
    ['pair.yaml/a.html', 'not a directory'],
    ['pair.yaml/', 'not a directory'],
  ])('refuses %s before the run', async (name, message) => {
    const run = vi.fn();
    await expect(sim({ engine: 'sim', run }, name)).rejects.toThrow(message);
    expect(run).not.toHaveBeenCalled();
  });

  it('refuses the name of a folder as wrong usage', () => {
    mkdirSync(join(folder, 'folder.html'));
    expect(() => checkReportPath(join(folder, 'folder.html'))).toThrow(UsageError);
  });

  it('leaves an earlier report whole when writing fails halfway', () => {
    const path = write('old.csv', 'earlier');
    expect(() => writeReport(path, { ...result, runs: [tuf, {}] })).toThrow('cannot be written');
    expect(read('old.csv')).toBe('earlier');
    expect(readdirSync(folder).filter((name) => name.startsWith('old'))).toEqual(['old.csv']);
  });
});
