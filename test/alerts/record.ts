// Causes each fault on real packets, and records the series that the alerts read. It takes 9 minutes:
//   sudo npx vitest run --config test/alerts/vitest.config.js
import { writeFileSync } from 'node:fs';
import { getLocal } from '../kernel/deploy/http.js';
import { build } from '../kernel/doctor/support.js';
import { kernelTest, sleep, waitFor } from '../support/kernel.js';
import { FAULTS } from './faults.js';
import {
  ALERTS,
  HEALTHY_SCRAPES,
  recordingFile,
  SCRAPE_SECONDS,
  SCRAPES,
  SELECTOR,
} from './rules.js';

const NAMES = new Set(
  ALERTS.flatMap(({ expr }) => [...expr.matchAll(SELECTOR)].map(([, name]) => name)),
);

/** As Prometheus would store them. */
async function scrape(node, job: string) {
  const port = job === 'tufnet' ? 9464 : 9465;
  const page = await getLocal(node, port, '/metrics').catch(() => '');
  const samples = [...`${page}\nup ${page ? 1 : 0}`.matchAll(/^(\w+)(?:\{(.*)\})? (\S+)$/gm)];
  return samples
    .filter(([, name]) => NAMES.has(name))
    .map(([, name, labels, value]) => [
      `${name}{job="${job}",instance="${node.name}"${labels ? `,${labels}` : ''}}`,
      String(Math.round(Number(value) * 100) / 100),
    ]);
}

kernelTest.concurrent.for(Object.entries(FAULTS))('%s', async ([name, fault], { network }) => {
  const lab = await build(network, 'ipv4', fault);
  const read = () => scrape(lab[fault.at], fault.job ?? 'tufnet');
  await waitFor('the metrics', async () => (await read()).length > 1, 90);
  const series = new Map<string, string[]>();
  const { scrapes = SCRAPES } = fault;
  const start = performance.now();
  for (let turn = 0; turn < scrapes; turn++) {
    await sleep(start + (turn + 1) * SCRAPE_SECONDS * 1000 - performance.now());
    for (const [key, value] of await read()) {
      if (!series.has(key)) series.set(key, Array(scrapes).fill('_'));
      series.get(key)[turn] = value;
    }
    if (turn === HEALTHY_SCRAPES) await fault.cause?.(lab);
    if (turn >= HEALTHY_SCRAPES) await fault.repeat?.(lab, turn - HEALTHY_SCRAPES);
  }
  // One value stands for a series that never changes.
  const line = ([key, values]) =>
    `${key} ${new Set(values).size === 1 ? values[0] : values.join(' ')}\n`;
  writeFileSync(recordingFile(name), [...series].map(line).join(''));
});
