// Short versions of the built-in scenarios. Their own bounds are for full runs on a quiet machine.
// The tests of one group run side by side, and the groups in turn.
import { describe } from 'vitest';
import { delayTest, inUserNamespace, kernelTest } from '../../support/kernel.js';
import { runLab } from '../../support/lab.js';

const EBPF = inUserNamespace ? 'auto' : 'ebpf';

async function runShort(scenario, variant, settle, duration, set = {}) {
  const { runs } = await runLab(scenario, {
    variants: [variant],
    set: { settle: `${settle}s`, duration: `${duration}s`, ...set },
  });
  const [{ receivers, links, checks, remarks }] = runs;
  const of = (prefix) => receivers.filter(({ flow }) => flow.startsWith(prefix));
  return {
    receivers,
    links,
    remarks,
    of,
    rate: (prefix) => of(prefix).reduce((total, { bitsPerSecond }) => total + bitsPerSecond, 0),
    found: (title) => checks.find((check) => check.title.includes(title)),
    /** For a failure's message. */
    all: JSON.stringify({ receivers, links, remarks }),
  };
}

const between = (low, high) => (value) => value >= low && value <= high;

describe('a static threshold', () => {
  kernelTest.concurrent.for([
    ['[188, 1316, 1472]', EBPF],
    [1472, 'nfqueue'],
  ])('holds greedy flows of %s bytes to it, on %s', async ([size, dataplane], { expect }) => {
    const set = { size: `[${size}]`, share: 300, dataplane };
    const run = await runShort('static-threshold', '*', 1, 5, set);
    expect(run.receivers).toHaveLength(4);
    for (const { shareRatio } of run.receivers) {
      expect(shareRatio, run.all).toSatisfy(between(0.8, 1.15));
    }
    if (dataplane === 'auto') return;
    expect(run.remarks).toContain(`Filters ran on ${dataplane === 'ebpf' ? 'eBPF' : 'NFQUEUE'}.`);
  });

  kernelTest.concurrent('passes modest flows whole', async ({ expect }) => {
    const run = await runShort('modest-flows', 'main', 1, 5, { share: 1 });
    for (const flow of ['steady', 'bursts', 'large']) {
      expect(run.of(flow)[0].deliveredRatio, run.all).toBeGreaterThan(0.9);
    }
    expect(run.of('greedy')[0].deliveredRatio, run.all).toBeLessThan(0.6);
  });
});

describe('probes', () => {
  const set = { packets: 5000 };

  kernelTest.concurrent('read no loss on a clean link', async ({ expect }) => {
    const run = await runShort('probe-accuracy', 'clean', 1, 4, set);
    expect(run.found('packets a second').value).toBeGreaterThan(2500);
    expect(run.found('probe intervals with loss').value).toBe(0);
  });

  kernelTest.concurrent('read 2% on a link that loses 2%', async ({ expect }) => {
    const run = await runShort('probe-accuracy', 'lossy', 1, 4, { ...set, dataplane: 'nfqueue' });
    expect(run.found('loss by probes').value).toSatisfy(between(0.012, 0.028));
  });
});

describe('layers', () => {
  kernelTest.concurrent.for([
    ['by-port', 'port', 0.7],
    ['static', 'dscp', 0.95],
  ])('reach whoever has room for them (%s, by %s)', async ([variant, by, least], { expect }) => {
    const run = await runShort('layers', variant, 3, 7, { by });
    for (const layers of ['1 at slow, medium, fast', '2 at medium, fast', '3 at fast']) {
      expect(run.found(`layer ${layers}`).lowest, run.all).toBeGreaterThan(least);
    }
    expect(run.found('layer 3 at slow').value, run.all).toBeLessThan(0.05);
  });
});

describe('a boundary', () => {
  kernelTest.concurrent.for([
    ['per-flow', EBPF],
    ['per-source-split', 'nfqueue'],
  ])('leaves cheats no gain (%s, on %s)', async ([variant, dataplane], { expect }) => {
    const run = await runShort('boundary', variant, 2, 6, { dataplane });
    expect(run.rate('honest'), run.all).toBeGreaterThan(700_000);
    for (const cheat of ['zero', 'untagged']) {
      expect(run.rate(cheat) / run.rate('honest'), run.all).toSatisfy(between(0.8, 1.3));
    }
  });
});

describe('beside a flood', () => {
  delayTest.concurrent('an HTB class keeps TCP its rate', async ({ expect }) => {
    const run = await runShort('htb-classes', 'classes', 3, 7);
    expect(run.rate('tcp'), run.all).toBeGreaterThan(2.5e6);
    expect(run.rate('udp-flood') / run.rate('udp-stream'), run.all).toSatisfy(between(0.8, 1.5));
    expect(run.of('udp-video')[0].deliveredRatio, run.all).toBeGreaterThan(0.7);
  });

  kernelTest.concurrent("FIFO starves the demo's video", async ({ expect }) => {
    const run = await runShort('demo', 'fifo', 1, 3, { scale: 0.5 });
    expect(run.of('video')[1].deliveredRatio, run.all).toBeLessThan(0.4);
  });
});

kernelTest("TUF brings the demo's receivers near their shares", async ({ expect }) => {
  const run = await runShort('demo', 'tuf', 3, 7, { scale: 0.5 });
  expect(run.receivers).toHaveLength(6);
  for (const { shareRatio } of run.receivers) {
    expect(shareRatio, run.all).toSatisfy(between(0.6, 1.25));
  }
});
