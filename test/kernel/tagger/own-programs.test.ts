// The examples of docs/guide/own-programs.md, as they are printed there.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { parse } from 'yaml';
import { PACKAGE_ROOT } from '../../../config/version.js';
import { readTag } from '../../../wire/tag/option.js';
import { rateOfTag } from '../../../wire/tag/units.js';
import { kernelTest } from '../../support/kernel.js';
import { line, run, tap } from './fixture.js';

const page = readFileSync(join(PACKAGE_ROOT, 'docs/guide/own-programs.md'), 'utf8');
const blocks = (language) =>
  [...page.matchAll(/^```(\w+)\n(.*?)^```/gms)].flatMap(([, name, text]) =>
    name === language ? text : [],
  );

async function runExample(node, language, text) {
  if (language === 'python') return node.run(['python3', '-'], text);
  const program = join(node.folder, 'example');
  writeFileSync(`${program}.c`, text);
  await node.run(['gcc', '-Wall', '-Werror', '-o', program, `${program}.c`]);
  return node.run([program]);
}

kernelTest.concurrent.for(['python', 'c'])(
  'the examples in %s choose layers and spread their tags evenly',
  async (language, { network, onTestFinished }) => {
    const { host, far } = await line(network);
    await run(host, { dataplane: 'auto' }, parse(blocks('yaml')[0]));
    const take = tap(far, onTestFinished);
    const ratesOf = async (count) =>
      (await take(count)).map((packet) => rateOfTag(readTag(packet)));
    const [layers, ownTags] = blocks(language);

    await runExample(host, language, layers);
    const layerOf = (rate) => [0, 499e3, 2.5e6].findLastIndex((start) => rate >= start);
    expect((await ratesOf(2)).map(layerOf)).toEqual([0, 1]);

    await runExample(host, language, ownTags);
    const rates = await ratesOf(100);
    for (const percent of [10, 50, 100]) {
      const passing = rates.filter((rate) => rate >= 0 && rate <= percent * 1e4);
      expect(Math.abs(passing.length - percent)).toBeLessThanOrEqual(2);
    }
  },
);
