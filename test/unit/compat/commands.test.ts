import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { expect, test } from 'vitest';
import { createProgram } from '../../../cli/program.js';
import { loadConfig } from '../../../config/load.js';
import { configSchema } from '../../../config/schema.js';
import { keyPaths } from '../../../config/yaml/schema-keys.js';
import { METRICS } from '../../../daemon/metrics/metrics.js';
import { TUFNET } from '../../../lab/daemons/daemon.js';
import { run } from '../../../lab/host/program.js';
import { builtIns } from '../../../scenario/catalogue.js';
import { readScenario } from '../../../scenario/format/load.js';
import {
  importReleased,
  missingFrom,
  RELEASED_ROOT,
  releasedTufnet,
  shapeOf,
} from '../../compat/released.js';
import { scratchFolder } from '../../support/scratch.js';

const RELEASED = releasedTufnet();
const releasedFiles = (folder, ending) =>
  readdirSync(join(RELEASED_ROOT, folder), { recursive: true })
    .filter((name) => name.endsWith(ending))
    .map((name) => join(folder, name));
const inBoth = (args) =>
  Promise.all([RELEASED, TUFNET].map((tufnet) => run([...tufnet, ...args(tufnet)])));

test('every released command has its flags, and each takes a value as it did', async () => {
  const flagsOf = ({ commands }) =>
    commands.flatMap((command) => [
      command.name(),
      ...command.options.flatMap(({ short, long, required }) =>
        [short, long].filter(Boolean).map((flag) => `${command.name()} ${flag} ${required}`),
      ),
    ]);
  const released = new Command();
  for (const file of releasedFiles('cli/commands', '.ts')) {
    (await importReleased(file.replace('.ts', ''))).register(released);
  }
  expect(flagsOf(released)).toContain('send-file --rate true');
  expect(missingFrom(flagsOf(await createProgram()), flagsOf(released))).toEqual([]);
});

test('every released metric has its name and its labels', async () => {
  const seriesOf = (metrics) => metrics.map(([name, , labels]) => `${name}{${labels}}`);
  const released = seriesOf((await importReleased('daemon/metrics')).METRICS);
  expect(released.length).toBeGreaterThan(20);
  expect(missingFrom(seriesOf(METRICS), released)).toEqual([]);
});

test('every released config key is accepted', async () => {
  const schema = (await importReleased('config/schema')).configSchema;
  const [released, today] = [schema, configSchema].map((each) => keyPaths(each).map(String));
  expect(released).toContain('filter,queue_target');
  expect(missingFrom(today, released)).toEqual([]);
});

const CONFIGS = ['config/examples', 'contrib/vagrant/machines', 'systemd'].flatMap((folder) =>
  releasedFiles(folder, '.yaml'),
);

test.for(CONFIGS)('the library reads the released %s as it did', async (name) => {
  const file = join(RELEASED_ROOT, name);
  expect(loadConfig(file)).toMatchObject((await importReleased('config/load')).loadConfig(file));
});

test.for(['router', 'layers'])('check --json prints all that it did for %s', async (name) => {
  const file = join(RELEASED_ROOT, `config/examples/${name}.yaml`);
  const [released, today] = await inBoth(() => ['check', file, '--json']);
  expect(JSON.parse(today)).toMatchObject(JSON.parse(released));
});

test('every released scenario loads with the same runs, and its name is still built in', async () => {
  const released = await importReleased('scenario/load');
  const runsOf = ({ variants }) =>
    variants.map(({ name, flows, links }) => [name, flows.length, links.length]);
  const files = releasedFiles('scenario/builtin', '.yaml').map((name) => join(RELEASED_ROOT, name));
  expect(files.length).toBeGreaterThan(30);
  for (const file of files) {
    expect(runsOf(readScenario(file)), file).toEqual(runsOf(released.readScenario(file)));
  }
  const names = (await importReleased('scenario/catalogue')).builtIns().keys();
  expect(missingFrom([...builtIns().keys()], [...names])).toEqual([]);
});

const folder = scratchFolder();

test('a released scenario still meets its bounds, and its result has every field', async () => {
  const scenario = join(RELEASED_ROOT, 'scenario/builtin/static-threshold.yaml');
  const report = (tufnet) => join(folder, `${tufnet === RELEASED ? 'released' : 'today'}.json`);
  const printed = await inBoth((tufnet) => ['sim', scenario, '--json', '--report', report(tufnet)]);
  const written = [RELEASED, TUFNET].map((tufnet) => readFileSync(report(tufnet), 'utf8'));
  for (const texts of [printed, written]) {
    const [released, today] = texts.map((text) => shapeOf(JSON.parse(text)));
    expect(released).toContain('.runs[].receivers[].bitsPerSecond: number');
    expect(missingFrom(today, released)).toEqual([]);
  }
});
