import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { stringify } from 'yaml';
import { loadConfig, parseConfig } from '../../../config/load.js';
import { keyPaths } from '../../../config/yaml/schema-keys.js';
import { configSchema } from '../../../config/schema.js';
import { thresholdShape } from '../../../config/threshold.js';
import { PACKAGE_ROOT } from '../../../config/version.js';
import { configWarnings } from '../../../config/warnings.js';

const read = (name) => readFileSync(join(PACKAGE_ROOT, 'docs/reference', name), 'utf8');
const page = read('config.md');
/** Key and default. */
const rows = [...page.matchAll(/^\| `([\w.]+)` +\| (.+?) +\|/gm)].map((row) => row.slice(1));

it('documents every key, and no key that does not exist', () => {
  const paths = keyPaths(configSchema);
  const isSection = (path) => path.length === 1 && paths.some(([a, b]) => a === path[0] && b);
  const tuning = Object.keys(thresholdShape).filter((key) => key !== 'strategy');
  const keys = paths.filter((path) => !isSection(path)).map((path) => path.join('.'));
  const documented = [...rows.map(([key]) => key), ...tuning.map((key) => `filter.${key}`)];
  expect(documented.sort()).toEqual(keys.sort());
  expect(tuning.filter((key) => !read('strategies.md').includes(`\`${key}\``))).toEqual([]);
});

it('documents the defaults that apply', () => {
  const least = {
    filter: { interface: 'a' },
    tag: { to: '239.1.1.1' },
    boundary: { interface: 'a' },
  };
  const spelt = structuredClone(least);
  const defaults = rows.filter(([, value]) => value.startsWith('`'));
  for (const [key, value] of defaults) {
    const path = key.split('.');
    const section = path.length > 1 ? (spelt[path[0]] ??= {}) : spelt;
    section[path.at(-1)] = value.slice(1, -1);
  }
  expect(defaults.length).toBeGreaterThan(10);
  expect(parseConfig(stringify(spelt))).toEqual(parseConfig(stringify(least)));
});

it('has YAML blocks and examples that load without a warning, and links each example', () => {
  const blocks = [...page.matchAll(/^```yaml\n(.*?)^```/gms)].map(([, text]) => parseConfig(text));
  const examples = readdirSync(join(PACKAGE_ROOT, 'config/examples'));
  const files = examples.map((name) => loadConfig(join(PACKAGE_ROOT, 'config/examples', name)));
  expect(Math.min(blocks.length, files.length)).toBeGreaterThan(2);
  expect([...blocks, ...files].flatMap(configWarnings)).toEqual([]);
  expect(examples.filter((name) => !page.includes(`(../../config/examples/${name})`))).toEqual([]);
});
