import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { describe, expect, test } from 'vitest';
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
  releasedRoot,
  RELEASES,
  releasedTufnet,
  shapeOf,
} from '../../compat/released.js';
import { scratchFolder } from '../../support/scratch.js';

/** Where a release had a module that has moved since. */
const MOVED = {
  '0.1': { 'daemon/metrics/metrics': 'daemon/metrics', 'scenario/format/load': 'scenario/load' },
};
const folder = scratchFolder();

describe.each(RELEASES)('against release %s', (release) => {
  const root = releasedRoot(release);
  const command = releasedTufnet(release);
  const moduleOf = (name) => importReleased(MOVED[release]?.[name] ?? name, release);
  const releasedFiles = (folder, ending) =>
    readdirSync(join(root, folder), { recursive: true })
      .filter((name) => name.endsWith(ending))
      .map((name) => join(folder, name));
  const inBoth = (args) =>
    Promise.all([command, TUFNET].map((tufnet) => run([...tufnet, ...args(tufnet)])));

  test('every released command has its flags, and each takes a value as it did', async () => {
    const flagsOf = ({ commands }) =>
      commands.flatMap((each) => [
        each.name(),
        ...each.options.flatMap(({ short, long, required }) =>
          [short, long].filter(Boolean).map((flag) => `${each.name()} ${flag} ${required}`),
        ),
      ]);
    const released = new Command();
    for (const file of releasedFiles('cli/commands', '.ts')) {
      (await moduleOf(file.replace('.ts', ''))).register(released);
    }
    expect(flagsOf(released)).toContain('send-file --rate true');
    expect(missingFrom(flagsOf(await createProgram()), flagsOf(released))).toEqual([]);
  });

  test('every released metric has its name and its labels', async () => {
    const seriesOf = (metrics) => metrics.map(([name, , labels]) => `${name}{${labels}}`);
    const released = seriesOf((await moduleOf('daemon/metrics/metrics')).METRICS);
    expect(released.length).toBeGreaterThan(20);
    expect(missingFrom(seriesOf(METRICS), released)).toEqual([]);
  });

  test('every released config key is accepted', async () => {
    const schema = (await moduleOf('config/schema')).configSchema;
    const [released, today] = [schema, configSchema].map((each) => keyPaths(each).map(String));
    expect(released).toContain('filter,queue_target');
    expect(missingFrom(today, released)).toEqual([]);
  });

  const CONFIGS = ['config/examples', 'contrib/vagrant/machines', 'systemd'].flatMap((folder) =>
    releasedFiles(folder, '.yaml'),
  );

  test.for(CONFIGS)('the library reads the released %s as it did', async (name) => {
    const file = join(root, name);
    expect(loadConfig(file)).toMatchObject((await moduleOf('config/load')).loadConfig(file));
  });

  test.for(['router', 'layers'])('check --json prints all that it did for %s', async (name) => {
    const file = join(root, `config/examples/${name}.yaml`);
    const [released, today] = await inBoth(() => ['check', file, '--json']);
    expect(JSON.parse(today)).toMatchObject(JSON.parse(released));
  });

  test('every released scenario loads with the same runs, and its name is still built in', async () => {
    const released = await moduleOf('scenario/format/load');
    const runsOf = ({ variants }) =>
      variants.map(({ name, flows, links }) => [name, flows.length, links.length]);
    const files = releasedFiles('scenario/builtin', '.yaml').map((name) => join(root, name));
    expect(files.length).toBeGreaterThan(30);
    for (const file of files) {
      expect(runsOf(readScenario(file)), file).toEqual(runsOf(released.readScenario(file)));
    }
    const names = (await moduleOf('scenario/catalogue')).builtIns().keys();
    expect(missingFrom([...builtIns().keys()], [...names])).toEqual([]);
  });

  test('a released scenario still meets its bounds, and its result has every field', async () => {
    const scenario = join(root, 'scenario/builtin/static-threshold.yaml');
    const report = (tufnet) => join(folder, `${tufnet === command ? 'released' : 'today'}.json`);
    const printed = await inBoth((tufnet) => [
      'sim',
      scenario,
      '--json',
      '--report',
      report(tufnet),
    ]);
    const written = [command, TUFNET].map((tufnet) => readFileSync(report(tufnet), 'utf8'));
    for (const texts of [printed, written]) {
      const [released, today] = texts.map((text) => shapeOf(JSON.parse(text)));
      expect(released).toContain('.runs[].receivers[].bitsPerSecond: number');
      expect(missingFrom(today, released)).toEqual([]);
    }
  });
});
