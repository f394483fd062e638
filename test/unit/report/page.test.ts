import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, expect, it } from 'vitest';
import { writeReport } from '../../../scenario/report/index.js';
import { BROWSER, launchBrowser, NO_BROWSER } from '../../../scripts/browser.js';
import { scratchFiles } from '../../support/scratch.js';
import { HOSTILE, PAIR, REPEATED, simulate, withText } from './results.js';

const CROWD = `
version: 1
description: Many receivers
duration: 2s
links:
  - { from: source, to: hub, rate: 1mbit, filter: fill }
  - { count: 76, from: hub, to: r, rate: 100..900kbit }
flows:
  - { count: 2, name: group, from: source, to: r*, rate: 600kbit }
`;

const { folder } = scratchFiles();
let browser;
afterAll(() => browser?.close(), 60_000);

/** Opens a report from disk, and fails the test if it complains or asks for anything else. */
async function open({ skip, task, onTestFinished }, result) {
  skip(!BROWSER, NO_BROWSER);
  browser ??= await launchBrowser();
  const path = join(folder, `${task.id}.html`);
  writeReport(path, result);
  const page = await browser.newPage({ viewport: { width: 1280, height: 800 } });
  page.setDefaultTimeout(90_000);
  const trouble = [];
  page.on('console', (message) => trouble.push(message.text()));
  page.on('pageerror', (error) => trouble.push(error.message));
  await page.goto(pathToFileURL(path).href);
  onTestFinished(async () => {
    trouble.push(
      ...(await page.evaluate(() => performance.getEntriesByType('resource').map(String))),
    );
    await page.close();
    expect(trouble).toEqual([]);
  });
  return page;
}

/** What a reader sees of each chart that is drawn, and of the topology. */
const drawings = (page) =>
  page.$$eval('figure > svg, .topology', (all) =>
    all.map((svg) => {
      const texts = [...svg.querySelectorAll('text')];
      const boxes = texts.map((text) => text.getBoundingClientRect());
      // A text's box is a little taller than its letters.
      const overlap = (a, b) =>
        a.left + 1 < b.right &&
        b.left + 1 < a.right &&
        a.top + 2 < b.bottom &&
        b.top + 2 < a.bottom;
      const label = (axis) => svg.querySelector(`[aria-label="${axis}-axis label"]`)?.textContent;
      return {
        title: svg.getAttribute('aria-label'),
        axes: [label('x'), label('y')],
        texts: texts.map((text) => text.textContent),
        lines: [...svg.querySelectorAll('[aria-label=line] path')].map((path) =>
          path.getAttribute('d'),
        ),
        collisions: texts
          .filter((_, i) => boxes.some((box, j) => j < i && overlap(box, boxes[i])))
          .map((text) => text.textContent),
      };
    }),
  );

it('shows expectations, topology, rates, K, loss and delay, on labelled axes', async (test) => {
  const page = await open(test, await simulate(PAIR));
  expect(await page.locator('h2').first().innerText()).toBe('Expectations 2 missed 2 met');
  expect(await page.locator('tbody tr').first().innerText()).toMatch(
    /^missed\tfifo\tout of reach\t[\d.]+ [kM]bit\/s\tat least 2 Mbit\/s\t1.5$/,
  );
  const all = await drawings(page);
  const last = (title) => all.findLast((drawing) => drawing.title === title);
  expect(last('Topology').texts).toEqual(
    expect.arrayContaining(['source', 'home', '1 Mbit/s, 5 ms, fill']),
  );
  expect(last('Receiver by receiver').texts).toEqual(
    expect.arrayContaining(['fifo', 'tuf', 'late at home']),
  );
  expect(last('Threshold K').axes).toEqual(['Time (s)', expect.stringMatching(/\([kM]bit\/s\)$/)]);
  expect(last('Loss').axes).toEqual(['Time (s)', 'Loss (%)']);
  expect(last('Queue delay').axes).toEqual(['Time (s)', 'Delay (ms)']);
  expect(all.flatMap(({ collisions }) => collisions)).toEqual([]);

  // Eight samples of the rate; the share has six, as the flow starts after a second.
  const late = last('late at home');
  expect(late.axes).toEqual(['Time (s)', 'Rate (kbit/s)']);
  expect(late.lines.map((path) => path.split('L').length)).toEqual([8, 6]);
  const share = page.locator('[aria-label="late at home"] [aria-label=line]').last();
  await share.scrollIntoViewIfNeeded();
  const { x, y, width } = await share.boundingBox();
  await page.mouse.move(x + width, y);
  await page
    .getByText(/Rate \(kbit\/s\): \d+/)
    .first()
    .waitFor();
});

it('is readable with 76 receivers: a chart each, and no text on top of other text', async (test) => {
  const page = await open(test, await simulate(CROWD));
  const all = await drawings(page);
  const receivers = all.filter(({ title }) => /^r\d+$/.test(title));
  expect(receivers).toHaveLength(76);
  for (const { axes, lines } of receivers) {
    expect([...axes, lines.length]).toEqual(['Time (s)', 'Rate (kbit/s)', 3]);
  }
  expect(all.flatMap(({ collisions }) => collisions)).toEqual([]);
  expect(await page.locator('.topology .receiver').count()).toBe(76);
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBeLessThanOrEqual(1280);
});

it('plots a sweep against its parameter, and draws a variant once it is unfolded', async (test) => {
  const swept = `${PAIR.replace('delay: 5ms', 'delay: $delay')}sweep: { delay: [5ms, 40ms] }`;
  const page = await open(test, await simulate(swept));
  const before = await drawings(page);
  const worst = before.find(({ title }) => title === 'Worst served receiver');
  expect([...worst.axes, worst.lines.length]).toEqual(['delay (ms)', 'Rate ÷ fair share', 2]);
  expect(before.some(({ title }) => title === 'Threshold K')).toBe(false);
  await page.locator('.run > details > summary').last().click();
  await page.locator('svg[aria-label="Threshold K"]').waitFor();
});

it('shows means over seeds with their intervals', async (test) => {
  const page = await open(test, await simulate(REPEATED));
  expect(await page.locator('tbody tr').first().innerText()).toMatch(/\t0\.\d+ ± 0\.\d+$/);
  for (const title of ['Receiver by receiver', 'Mean of the receivers', 'stream at home']) {
    const intervals = page.locator(`svg[aria-label="${title}"] .interval`);
    expect(await intervals.count(), title).toBeGreaterThan(0);
  }
});

it("shows a scenario's text as text", async (test) => {
  const page = await open(test, withText(await simulate(PAIR), HOSTILE));
  expect(await page.locator('img').count()).toBe(0);
  expect(await page.title()).toContain(HOSTILE);
  expect(await page.locator('h1').innerText()).toBe(HOSTILE);
  const all = await drawings(page);
  expect(all.find(({ title }) => title === HOSTILE).axes).toEqual([HOSTILE, HOSTILE]);
  expect(all.find(({ title }) => title === 'Topology').texts).toContain(`${HOSTILE} home`);
});
