import { describe, expect } from 'vitest';
import { FAMILIES } from '../../../wire/ip/address.js';
import { kernelTest, sleep, startDaemon, TUFNET } from '../../support/kernel.js';
import { makeFile, receive, resultOf, send, star } from './support.js';

const BYTES = 4_500_000;
const [FAST, SLOW] = [4e6, 2e6];
const LINKS = { fast: { bitsPerSecond: FAST }, slow: { bitsPerSecond: SLOW } };

// source ── router ─┬─ fast
//                   └─ slow
describe.concurrent('with no flags', () => {
  kernelTest.for(FAMILIES)(
    'each filtered link finishes in its own time, over %s',
    (family, { network, measure }) =>
      measure(async () => {
        const { net, source, fast, slow } = await star(network, LINKS, { family });
        const filter = Object.entries(LINKS).map(([name, { bitsPerSecond }]) => ({
          interface: net.port('router', name).interface,
          ...{ strategy: 'static', rate: `${0.98 * bitsPerSecond}bit` },
        }));
        const receivers = await Promise.all([receive(fast), receive(slow)]);
        await startDaemon(net.node('router'), { filter });
        const { sentBytes } = await resultOf(
          send(source, makeFile(source, BYTES), '--receivers=2'),
        );
        const [first, last] = await Promise.all(receivers.map(resultOf));

        expect(first.seconds / ((8 * BYTES) / FAST)).toBeLessThan(1.2);
        expect(last.seconds / ((8 * BYTES) / SLOW)).toBeLessThan(1.2);
        const usableBits = FAST * first.seconds + SLOW * (last.seconds - first.seconds);
        expect((8 * sentBytes) / usableBits).toBeLessThan(1.15);
      }),
  );

  kernelTest('TCP on a slow link without a filter keeps half its share', ({ network, measure }) =>
    measure(async () => {
      const { source, fast, slow } = await star(network, { ...LINKS, fast: {} });
      const server = slow.spawn(['iperf3', '--server', '--one-off', '--forceflush']);
      await Promise.all([receive(fast), receive(slow), server.printed(/listening/)]);
      const sender = send(source, makeFile(source, 3 * BYTES), '--receivers=2');
      await sender.printed(/is receiving[^]*is receiving/);
      await sleep(1000);
      const client = [
        'iperf3',
        '--client',
        slow.address,
        '--congestion',
        'reno',
        '--time',
        '10',
        '--json',
      ];
      const { end } = JSON.parse(await source.run(client));
      expect(sender.running).toBe(true);
      expect(end.sum_received.bits_per_second / (SLOW / 2)).toBeGreaterThan(0.5);
    }),
  );

  kernelTest(
    'but --max-rate, TCP survives on a flooded host that is no receiver',
    ({ network, measure }) =>
      measure(async () => {
        const { source, fast, slow } = await star(network, {
          fast: {},
          slow: { bitsPerSecond: 2e6 },
        });
        const server = slow.spawn(['iperf3', '--server', '--one-off', '--forceflush']);
        await Promise.all([receive(fast), server.printed(/listening/)]);
        const sender = send(source, makeFile(source, BYTES), '--max-rate', '1mbit');
        await sender.printed(/is receiving/);
        const client = [
          'iperf3',
          '--client',
          slow.address,
          '--congestion',
          'reno',
          '--time',
          '6',
          '--json',
        ];
        const { end } = JSON.parse(await source.run(client));
        expect(end.sum_received.bits_per_second).toBeGreaterThan(0.7e6);
        expect(await source.run([...TUFNET, 'send-file', '--help'])).toMatch(
          /snooping[^]*--max-rate/,
        );
      }),
  );
});
