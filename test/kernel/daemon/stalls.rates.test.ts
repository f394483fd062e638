//  source ── router ══ receiver,  where the router's daemon runs for 5 ms in each half second.
import { describe } from 'vitest';
import { kernelTest, receiveUdp, sendUdp, sleep } from '../../support/kernel.js';
import { nodesOf, probing, RESPOND, start } from './support.js';

/** Returns what lets the daemon run again. */
function starve({ program: { child } }, onTestFinished) {
  let starving = true;
  const loop = (async () => {
    while (starving) {
      child.kill('SIGSTOP');
      await sleep(500);
      child.kill('SIGCONT');
      await sleep(5);
    }
  })();
  const end = () => ((starving = false), loop);
  onTestFinished(end);
  return end;
}

async function lab({ network, onTestFinished }, dataplane, perSecond) {
  const net = await network([
    { from: 'source', to: 'router' },
    { from: 'router', to: 'receiver', bitsPerSecond: 2e6, queueBytes: 200_000 },
  ]);
  const { source, router, receiver } = nodesOf(net);
  const [daemon] = await Promise.all([
    start(router, { dataplane, ...probing(receiver) }),
    start(source, { tag: { to: receiver.address } }),
    start(receiver, RESPOND),
  ]);
  const arrivals = receiveUdp(receiver, 5000);
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  const sending = { to: receiver.address, port: 5000, count: 60 * perSecond, perSecond };
  void sendUdp(source, { ...sending, signal: stop.signal });
  return { daemon, arrivals };
}

describe.concurrent('a daemon that is kept from running', () => {
  kernelTest.for(['ebpf', 'nfqueue'])(
    'drops nothing of a stream that fits (%s)',
    async (dataplane, { network, onTestFinished, expect }) => {
      const { daemon, arrivals } = await lab({ network, onTestFinished }, dataplane, 100);
      await daemon.until('samples', (s) => s.filters[0].measured.bytes > 50_000);
      const end = starve(daemon, onTestFinished);
      await sleep(5000);
      await end();
      const status = await daemon.status();
      expect(status.stalls.isLate).toBe(true);
      expect(status.filters[0]).toMatchObject({ droppedPackets: 0, neighbor: { state: 'up' } });
      const numbers = new Set(arrivals.map(({ data }) => data.readUInt32BE(0)));
      expect(numbers.size).toBeGreaterThan(Math.max(...numbers) - 3);
    },
  );

  kernelTest(
    'stops thinning a flood, and thins it again once it runs',
    async ({ network, onTestFinished, expect }) => {
      const { daemon } = await lab({ network, onTestFinished }, 'ebpf', 500);
      await daemon.until('a cut', (s) => s.filters[0].droppedPackets > 100);
      const end = starve(daemon, onTestFinished);
      daemon.program.stderr = '';
      await daemon.program.printed(/being kept from running/);
      await sleep(1000);
      await end();
      const late = await daemon.status();
      expect(late.warnings.join()).toMatch(/being kept from running/);
      const { droppedPackets: before, passedPackets } = late.filters[0];
      const later = await daemon.until(
        'traffic',
        (s) => s.filters[0].passedPackets > passedPackets + 100,
      );
      expect(later.filters[0].droppedPackets).toBe(before);
      await daemon.until('a cut', (s) => s.filters[0].droppedPackets > before + 100);
    },
  );
});
