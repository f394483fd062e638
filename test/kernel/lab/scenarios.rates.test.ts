// Short versions of the built-in scenarios, whose own bounds are for full runs on a quiet machine.
// The tests of one group run side by side, and the groups in turn.
import { describe } from 'vitest';
import { delayTest, inUserNamespace, kernelTest, tufnet } from '../../support/kernel.js';
import { runLab } from '../../support/lab.js';
import { scratchFiles } from '../../support/scratch.js';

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
    remarks,
    of,
    rate: (prefix) => of(prefix).reduce((total, { bitsPerSecond }) => total + bitsPerSecond, 0),
    found: (title) => checks.find((check) => check.title.includes(title)),
    /** For a failure's message. */
    all: JSON.stringify({ receivers, links, remarks }),
  };
}

const { write } = scratchFiles();
const between = (low, high) => (value) => value >= low && value <= high;

describe('with a static threshold', () => {
  kernelTest.concurrent.for([
    ['[188, 1316, 1472]', EBPF, 'ipv4'],
    [1472, 'nfqueue', 'ipv4'],
    [1316, EBPF, 'ipv6'],
  ])(
    'greedy flows of %s bytes get it, on %s and %s',
    ([size, dataplane, family], { measure, expect }) =>
      measure(async () => {
        const set = { size: `[${size}]`, share: 300, dataplane, family };
        // A flow at 1.5 times its share takes two seconds to spend its burst allowance.
        const run = await runShort('static-threshold', '*', 2.5, 6.5, set);
        expect(run.receivers).toHaveLength(4);
        for (const { shareRatio } of run.receivers) {
          expect(shareRatio, run.all).toSatisfy(between(0.92, 1.08));
        }
        if (dataplane === 'auto') return;
        expect(run.remarks).toContain(
          `Filters ran on ${dataplane === 'ebpf' ? 'eBPF' : 'NFQUEUE'}.`,
        );
      }),
  );

  kernelTest.concurrent('modest flows pass whole', ({ measure, expect }) =>
    measure(async () => {
      const run = await runShort('modest-flows', 'main', 1, 5, { share: 1 });
      for (const flow of ['steady', 'bursts', 'large']) {
        expect(run.of(flow)[0].deliveredRatio, run.all).toBeGreaterThan(0.98);
      }
      expect(run.of('greedy')[0].deliveredRatio, run.all).toBeLessThan(0.55);
    }),
  );

  kernelTest.concurrent.for([
    ['clean', EBPF, 'probe intervals with loss', [0, 0]],
    ['lossy', 'nfqueue', 'loss by probes', [0.013, 0.027]],
  ])(
    'probes read what a %s link loses, on %s',
    ([variant, dataplane, title, bounds], { measure, expect }) =>
      measure(async () => {
        const run = await runShort('probe-accuracy', variant, 1, 5, { packets: 2000, dataplane });
        expect(run.found('packets a second').value).toBeGreaterThan(1500);
        expect(run.found(title).value, run.all).toSatisfy(between(...bounds));
      }),
  );
});

describe('beside greedy senders', () => {
  kernelTest.concurrent.for([
    ['by-port', 'port', 0.95],
    ['static', 'dscp', 0.98],
  ])('layers reach whoever has room (%s, by %s)', ([variant, by, least], { measure, expect }) =>
    measure(async () => {
      const run = await runShort('layers', variant, 4, 7, { by });
      for (const layers of ['1 at slow, medium, fast', '2 at medium, fast', '3 at fast']) {
        expect(run.found(`layer ${layers}`).lowest, run.all).toBeGreaterThan(least);
      }
      expect(run.found('layer 3 at slow').value, run.all).toBeLessThan(0.02);
    }),
  );

  kernelTest.concurrent.for([
    ['per-flow', EBPF, 'ipv6'],
    ['per-source-split', 'nfqueue', 'ipv4'],
  ])(
    'a boundary leaves cheats no gain (%s, on %s and %s)',
    ([variant, dataplane, family], { measure, expect }) =>
      measure(async () => {
        const run = await runShort('boundary', variant, 3, 7, { dataplane, family });
        expect(run.of('honest')[0].shareRatio, run.all).toBeGreaterThan(0.85);
        for (const cheat of ['zero', 'untagged']) {
          expect(run.rate(cheat) / run.rate('honest'), run.all).toSatisfy(between(0.9, 1.1));
        }
      }),
  );
});

describe('beside a flood', () => {
  delayTest.concurrent('an HTB class keeps TCP its rate', ({ measure, expect }) =>
    measure(async () => {
      const run = await runShort('htb-classes', 'classes', 4, 8);
      expect(run.rate('tcp'), run.all).toBeGreaterThan(3.5e6);
      expect(run.rate('udp-flood') / run.rate('udp-stream'), run.all).toSatisfy(between(0.9, 1.1));
      expect(run.of('udp-video')[0].deliveredRatio, run.all).toBeGreaterThan(0.95);
    }),
  );

  kernelTest.concurrent(
    'a strategy of one’s own, weights and traces apply',
    ({ measure, expect }) =>
      measure(async () => {
        const strategy = write(
          'fixed.mjs',
          'export default () => ({ flowRate: 2e5, onSample() {} })',
        );
        write(
          'steps.csv',
          Array.from({ length: 80 }, (_, i) => `${i / 10},${(i % 3) * 4e5}`).join('\n'),
        );
        const scenario = `version: 1
duration: 7s
settle: 2500ms
links:
  - { from: s, to: a }
  - { from: a, to: r, rate: 9mbit, filter: fill }
  - { from: a, to: mobile, trace: steps.csv }
flows:
  - { name: heavy, from: s, to: r, rate: 1500kbit, size: 400, weight: 2, guarantee: 100kbit }
  - { name: plain, from: s, to: r, rate: 1mbit, size: 400 }
  - { name: recorded, from: s, to: mobile, rate: 1mbit }`;
        const args = ['lab', write('own.yaml', scenario), '--json', '--strategy', strategy];
        const [{ receivers }] = JSON.parse(await tufnet(undefined, args).output()).runs;
        [5e5, 2e5, 4e5].forEach((rate, i) =>
          expect(receivers[i].bitsPerSecond / rate, receivers[i].flow).toSatisfy(between(0.9, 1.1)),
        );
      }),
  );

  kernelTest.concurrent("FIFO starves the demo's video", ({ measure, expect }) =>
    measure(async () => {
      const run = await runShort('demo', 'fifo', 1, 3, { scale: 0.5 });
      expect(run.of('video')[1].deliveredRatio, run.all).toBeLessThan(0.4);
    }),
  );

  kernelTest.concurrent("TUF gives the demo's receivers their shares", ({ measure, expect }) =>
    measure(async () => {
      const run = await runShort('demo', 'tuf', 4, 8, { scale: 0.5 });
      expect(run.receivers).toHaveLength(6);
      for (const { shareRatio } of run.receivers) {
        expect(shareRatio, run.all).toSatisfy(between(0.92, 1.08));
      }
    }),
  );
});
