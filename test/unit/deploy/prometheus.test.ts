import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { hasProgram } from '../../../lab/host/machine.js';
import { run } from '../../../lab/host/program.js';

const path = (name: string) => `contrib/prometheus/${name}`;
const read = (name: string) => parse(readFileSync(path(name), 'utf8'));

describe.skipIf(!hasProgram('promtool')).concurrent('promtool', () => {
  test('accepts the example config and its rules', async () => {
    expect(await run(['promtool', 'check', 'config', path('prometheus.yml')])).toMatch(
      /[1-9]\d* rules found/,
    );
  });

  test('sees each alert fire on a fault, and only then', async () => {
    expect(await run(['promtool', 'test', 'rules', path('tufnet-alerts.test.yml')])).toContain(
      'SUCCESS',
    );
  });
});

test('every alert has a test, and a line in the docs', () => {
  const alerts = read('tufnet-alerts.yml').groups[0].rules.map(({ alert }) => alert);
  const tests = read('tufnet-alerts.test.yml').tests.flatMap((entry) => entry.alert_rule_test);
  expect(tests.map(({ alertname }) => alertname)).toEqual(alerts);
  const docs = readFileSync('docs/guide/monitoring.md', 'utf8');
  expect(alerts.filter((alert) => !docs.includes(`\`${alert}\``))).toEqual([]);
});
