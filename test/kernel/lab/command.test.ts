import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { withCapabilities } from '../../../lab/daemons/daemon.js';
import { Program, run, succeeds } from '../../../lab/host/program.js';
import { FAMILIES } from '../../../wire/ip/address.js';
import { delayTest, kernelTest, TUFNET, tufnet, waitFor } from '../../support/kernel.js';
import { runLab } from '../../support/lab.js';
import { scratchFiles } from '../../support/scratch.js';

const { folder, write } = scratchFiles();
const scenarioFile = (name, body) => write(`${name}.yaml`, `version: 1\ntuf: false\n${body}`);

const EVERY_KIND = `
duration: 7s
settle: 2s
switches: lan
links:
  - { from: s, to: r }
  - { from: r, to: a, rate: 2mbit, delay: 5ms, changes: [{ at: 4s, rate: 1mbit }] }
  - { from: r, to: b, loss: 20% }
  - { from: r, to: lan }
  - { from: lan, to: c }
  - { from: lan, to: d, rate: 4mbit, changes: [{ at: 5s, stall: 2s }] }
  - { from: cross, to: lan }
flows:
  - { name: tcp, kind: reno, from: s, to: a }
  - { name: video, kind: ffmpeg, from: s, to: [b, c], rate: 1mbit }
  - { name: visit, from: s, to: { node: c, join: 2s, leave: 5s }, rate: 1mbit }
  - { name: tfmcc, kind: tfmcc, from: s, to: c, rate: 500kbit, min_rate: 500kbit }
  - { for: { kind: [cubic, bbr] }, name: $kind, kind: $kind, from: cross, to: d, rate: 1mbit }
expect:
  - { metric: share, flow: tcp, min: 0.8, max: 1.1 }
  - { metric: rate, flow: tcp, from: 5s, max: 1.2mbit }
  - { metric: utilization, link: r-a, min: 80%, max: 110% }
  - { metric: loss, flow: video, node: b, min: 7%, max: 35% }
  - { metric: loss, flow: video, node: c, max: 2% }
  - { metric: share, flow: visit, min: 0.8, max: 1.1 }
  - { metric: share, flow: tfmcc, from: 5s, min: 0.4, max: 1.3 }
  - { metric: rate, node: d, to: 4.5s, min: 800kbit, max: 1.1mbit }
  - { metric: rate, node: d, from: 6s, max: 50kbit }`;

delayTest.concurrent.for(FAMILIES)(
  'every kind of flow and event is run and measured, over %s',
  (family, { measure, expect }) =>
    measure(async () => {
      const file = scenarioFile(family, EVERY_KIND);
      const { missed, status, runs } = await runLab(file, { set: { family } });
      expect(missed).toEqual([]);
      expect([status, runs[0].checks.length]).toEqual([0, 9]);
    }),
);

kernelTest.concurrent('a missed expectation gives status 1, and a report', async ({ expect }) => {
  const file = scenarioFile(
    'missed',
    `
duration: 1s
links: [{ from: a, to: b, rate: 500kbit }]
flows: [{ name: f, from: a, to: b, rate: 2mbit }]
expect: [{ metric: delivered, from: 0s, min: 90% }]`,
  );
  const lab = tufnet(undefined, ['lab', file, '--report', join(folder, 'missed.json')]);
  expect(await lab.exited).toBe(1);
  expect(lab.stdout).toMatch(/MISSED +delivered/);
  expect(JSON.parse(readFileSync(join(folder, 'missed.json'), 'utf8')).passed).toBe(false);
});

kernelTest.concurrent(
  'without privilege, it runs in a user namespace if it may',
  async ({ expect }) => {
    const file = scenarioFile(
      'unprivileged',
      `
variants: [{ name: filtered, tuf: true }]
duration: 2s
links: [{ from: a, to: b, filter: { strategy: static, rate: 200kbit } }]
flows: [{ name: f, from: a, to: b, rate: 1mbit }]
expect: [{ metric: delivered, min: 5%, max: 60% }]`,
    );
    // Root needs CAP_SETFCAP for what any other user may do: map itself into a user namespace.
    const powerless = withCapabilities('setfcap');
    const allowed = await succeeds([
      ...powerless,
      'unshare',
      '-Urnm',
      'ip',
      'link',
      'set',
      'lo',
      'up',
    ]);
    const lab = new Program([...powerless, ...TUFNET, 'lab', file]);
    expect(await lab.exited, lab.stderr + lab.stdout).toBe(allowed ? 0 : 1);
    expect(lab.stderr).toMatch(allowed ? /user namespace.*no eBPF/ : /run it as root/);
  },
);

/** Starts a lab whose second variant would last long, and waits until its daemons are there. */
async function startLongLab(node) {
  const file = scenarioFile(
    node,
    `
variants: [{ name: short, params: { lasts: 500ms } }, { name: long, tuf: true, params: { lasts: 100s } }]
duration: $lasts
settle: 0s
links: [{ from: a, to: ${node}, filter: fill }]
flows: [{ name: f, from: a, to: ${node}, rate: 100kbit }]`,
  );
  const lab = tufnet(undefined, ['lab', file], { detached: true });
  const namespaces = () => (existsSync('/run/netns') ? readdirSync('/run/netns') : []);
  const [prefix, pids] = await lab.until('both daemons', async () => {
    const prefix = namespaces()
      .find((name) => name.endsWith(node))
      ?.replace(`-${node}`, '');
    const pids = await Promise.all(['a', node].map((name) => daemonIn(`${prefix}-${name}`)));
    return pids.every(Boolean) && [prefix, pids];
  });
  const leftovers = () => [
    ...[...namespaces(), ...readdirSync(tmpdir())].filter((name) => name.startsWith(prefix)),
    ...pids.map(commandOf).filter(Boolean),
  ];
  return { lab, pids, leftovers };
}

async function daemonIn(namespace) {
  const pids = await run(['ip', 'netns', 'pids', namespace]).catch(() => '');
  return pids.split('\n').find((pid) => commandOf(pid).includes('--config'));
}

function commandOf(pid) {
  try {
    return readFileSync(`/proc/${Number(pid)}/cmdline`, 'utf8');
  } catch {
    return '';
  }
}

kernelTest.concurrent('Ctrl-C shows what was finished, and leaves nothing', async ({ expect }) => {
  const { lab, leftovers } = await startLongLab(`interrupted${process.pid}`);
  // A terminal signals the whole process group, daemons included.
  process.kill(-lab.child.pid, 'SIGINT');
  expect(await lab.exited).toBe(130);
  expect(lab.stdout).toMatch(/short \(plain FIFO.*Not run: long/s);
  expect(leftovers()).toEqual([]);
});

kernelTest.concurrent('after a killed lab, its clean-up leaves nothing', async ({ expect }) => {
  const { lab, leftovers } = await startLongLab(`killed${process.pid}`);
  expect(leftovers()).not.toEqual([]);
  await lab.stop('SIGKILL');
  await waitFor('the leftovers to go', () => leftovers().length === 0);
});

kernelTest.concurrent('a daemon that dies fails the run, by name', async ({ expect }) => {
  const { lab, pids, leftovers } = await startLongLab(`bereft${process.pid}`);
  process.kill(Number(pids[0]), 'SIGKILL');
  expect(await lab.exited).toBe(1);
  expect(lab.stderr).toMatch(/-a .* run --config .* ended with SIGKILL/);
  expect(leftovers()).toEqual([]);
});
