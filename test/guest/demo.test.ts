// The lab on a kernel that has netem and multicast routing, where it needs no stand-ins for them.
import { expect, test } from 'vitest';
import { hasMulticastRouting, hasNetem } from '../../lab/host/machine.js';
import { tufnet } from '../support/kernel.js';

test('the demo filters what smcroute routes', async () => {
  expect([hasMulticastRouting(), await hasNetem()]).toEqual([true, true]);
  const settings = ['scale=0.1', 'dataplane=nfqueue', 'duration=30s'];
  const args = ['lab', 'demo', '--variant', 'tuf', '--json'];
  const lab = tufnet(undefined, [...args, ...settings.flatMap((setting) => ['--set', setting])]);
  // The demo's own expectations are for its full rates, and they decide the exit status.
  await lab.exited;
  expect(lab.stdout, lab.stderr).not.toBe('');
  const { receivers } = JSON.parse(lab.stdout).runs[0];
  expect(receivers.filter(({ bitsPerSecond }) => bitsPerSecond > 0)).toHaveLength(6);
  const video = receivers
    .filter(({ flow }) => flow === 'video')
    .map(({ deliveredRatio }) => deliveredRatio);
  console.log(`video delivered: ${video.map((ratio) => ratio.toFixed(2)).join(' ')}`);
  // Plain FIFO delivers about a tenth.
  expect(Math.min(...video)).toBeGreaterThan(0.6);
});
