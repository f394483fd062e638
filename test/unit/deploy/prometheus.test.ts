import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { describe, expect, test } from 'vitest';
import { hasProgram } from '../../../lab/host/machine.js';
import { run } from '../../../lab/host/program.js';
import { FAULTS } from '../../alerts/faults.js';
import {
  ALERTS,
  HEALTHY_SCRAPES,
  recordingFile,
  RULES_FILE,
  SCRAPE_SECONDS,
  SCRAPES,
} from '../../alerts/rules.js';
import { scratchFiles } from '../../support/scratch.js';

const { write } = scratchFiles();
const FIRED = 'group by (alertname) (count_over_time(ALERTS{alertstate="firing"}[1h]))';

/** What a Prometheus that scrapes less often would have seen. A series that ends is marked stale. */
function inputOf(fault: string, every: number) {
  const lines = readFileSync(recordingFile(fault), 'utf8').trim().split('\n');
  return lines.map((line) => {
    const [series, ...recorded] = line.split(' ');
    const all = recorded.length === 1 ? Array(SCRAPES).fill(recorded[0]) : recorded;
    const seen = all.filter((_, turn) => turn % every === 0);
    return { series, values: seen.map((value) => (value === '_' ? 'stale' : value)).join(' ') };
  });
}

function firedBy(scrapes: number, names: string[]) {
  return {
    expr: FIRED,
    eval_time: `${scrapes * SCRAPE_SECONDS}s`,
    exp_samples: names.map((name) => ({ labels: `{alertname="${name}"}`, value: 1 })),
  };
}

describe.skipIf(!hasProgram('promtool')).concurrent('promtool', () => {
  test('accepts the example config and its rules', async () => {
    const said = await run(['promtool', 'check', 'config', 'contrib/prometheus/prometheus.yml']);
    expect(said).toContain(`${ALERTS.length} rules found`);
  });

  test.for([5, 15, 30])(
    'sees each recorded fault raise its alerts and no others, when scraped every %i s',
    async (seconds) => {
      const tests = Object.entries(FAULTS).map(([name, { raises }]) => ({
        name,
        interval: `${seconds}s`,
        input_series: inputOf(name, seconds / SCRAPE_SECONDS),
        promql_expr_test: [firedBy(HEALTHY_SCRAPES, []), firedBy(SCRAPES - 1, raises)],
      }));
      const plan = { rule_files: [resolve(RULES_FILE)], evaluation_interval: `${seconds}s`, tests };
      const file = write(`${seconds}.json`, JSON.stringify(plan));
      expect(await run(['promtool', 'test', 'rules', file])).toContain('SUCCESS');
    },
  );
});

test('every alert has a recorded fault, and a line in the docs', () => {
  const names = ALERTS.map(({ alert }) => alert);
  expect(new Set(Object.values(FAULTS).flatMap(({ raises }) => raises))).toEqual(new Set(names));
  const docs = readFileSync('docs/guide/monitoring.md', 'utf8');
  expect(names.filter((name) => !docs.includes(`\`${name}\``))).toEqual([]);
});
