// Runs, on Debian 12's kernel, the tests whose subject differs from one kernel to the next.
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { run } from '../../lab/host/program.js';
import { scratchFolder } from '../support/scratch.js';
import { Guest } from './guest.js';

const folder = scratchFolder();
let guest: Guest;

beforeAll(async () => {
  const disk = join(folder, 'checkout.raw');
  await run(['mke2fs', '-q', '-t', 'ext4', '-d', '.', disk, '4G']);
  guest = new Guest('debian', { folder, disks: [disk] });
  await guest.booted();
  await guest.run(['tar', '-C', '/usr/local', '-xf', '/dev/vdb']);
  await guest.run(['mount', '/dev/vdc', '/mnt']);
});
afterAll(() => guest.stop());

const inCheckout = (...argv: string[]) => guest.run(['env', '-C', '/mnt', 'NO_COLOR=1', ...argv]);

async function passes(...args: string[]) {
  const flags = ['--project=kernel', '--maxConcurrency=1', '--testTimeout=600000'];
  const reporters = ['--reporter=default', '--reporter=./scripts/no-skips-reporter.js'];
  const report = await inCheckout(
    'node_modules/.bin/vitest',
    'run',
    ...flags,
    ...reporters,
    ...args,
  );
  const summary = report.split('\n').at(-1);
  console.log(`${args.join(' ')}: ${summary}`);
  expect(summary).toMatch(/^[1-9]\d* passed, 0 failed$/);
}

test("the lab's networks work with netem and smcroute", async () => {
  await passes('test/kernel/lab/network.test.ts');
  expect(await guest.run(['lsmod'])).toContain('sch_netem');
  expect(await guest.run(['journalctl', '-t', 'smcroute', '-t', 'smcrouted', '-q'])).not.toBe('');
});

test('the demo filters what smcroute routes', async () => {
  const settings = ['scale=0.1', 'dataplane=nfqueue', 'duration=30s'].flatMap((setting) => [
    '--set',
    setting,
  ]);
  // An emulated machine is too slow for the demo's own expectations, which decide its exit status.
  const { stdout, stderr } = await guest.attempt([
    'tufnet',
    'lab',
    'demo',
    '--variant',
    'tuf',
    '--json',
    ...settings,
  ]);
  expect(stdout, stderr).not.toBe('');
  const { receivers } = JSON.parse(stdout).runs[0];
  expect(receivers.filter(({ bitsPerSecond }) => bitsPerSecond > 0)).toHaveLength(6);
  const video = receivers
    .filter(({ flow }) => flow === 'video')
    .map(({ deliveredRatio }) => deliveredRatio);
  console.log(`video delivered: ${video.map((ratio) => ratio.toFixed(2)).join(' ')}`);
  // Plain FIFO delivers about a tenth.
  expect(Math.min(...video)).toBeGreaterThan(0.6);
});
