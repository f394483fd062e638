import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { PACKAGE_ROOT } from '../../config/version.js';
import { METRICS } from '../../daemon/metrics/metrics.js';

const read = (page) => readFileSync(join(PACKAGE_ROOT, page), 'utf8');
const prose = (page) => read(page).replace(/^```[^]*?^```/gm, '');
const DOCS = readdirSync(join(PACKAGE_ROOT, 'docs'), { recursive: true })
  .filter((name) => name.endsWith('.md'))
  .map((name) => `docs/${name}`);

const anchorsOf = (page) =>
  [...prose(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\d _-]/gu, '')
      .replaceAll(' ', '-'),
  );

test('every link between pages leads to a file, and to a heading in it', () => {
  const broken = ['README.md', 'CONTRIBUTING.md', ...DOCS].flatMap((page) =>
    [...prose(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].flatMap(
      ([link, path, anchor]) => {
        const target = path ? join(dirname(page), path) : page;
        const found =
          existsSync(join(PACKAGE_ROOT, target)) && (!anchor || anchorsOf(target).includes(anchor));
        return found ? [] : `${page}: ${link}`;
      },
    ),
  );
  expect(broken).toEqual([]);
});

test('the README lists every page, and the measurements list their own', () => {
  const isListed = (page) =>
    page.startsWith('docs/measurements/')
      ? read('docs/measurements.md').includes(`(${page.slice('docs/'.length)})`)
      : read('README.md').includes(`(${page})`);
  expect(DOCS.filter((page) => !isListed(page))).toEqual([]);
});

test("the metrics page lists the daemon's metrics, with their labels", () => {
  const rows = [...read('docs/reference/metrics.md').matchAll(/^\| `(tuf_\w+)` +\|([^|]*)/gm)];
  const listed = Object.fromEntries(
    rows.map(([, name, labels]) => [name, labels.match(/\w+/g) ?? []]),
  );
  expect(listed).toEqual(Object.fromEntries(METRICS.map(([name, , labels]) => [name, labels])));
});
