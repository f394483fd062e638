import { describe, expect } from 'vitest';
import { LayeredSender } from '../../../tfmcc/endpoint/layered-sender.js';
import { kernelTest, receiveUdp, sleep, startDaemon, waitFor } from '../../support/kernel.js';
import { bytesOf } from '../../unit/transfer/support.js';
import { ENDPOINT, GROUP, pair, star } from './support.js';

const PORT = 5007;

describe.concurrent('a layered sender', () => {
  // source ── router ─┬─ one: filtered to layer 0's rate
  //                   ├─ two: to that of layers 0 and 1
  //                   └─ three
  kernelTest('gives three receivers one, two and three whole layers', async ({ network }) => {
    const { net } = await star(network, { one: {}, two: {}, three: {} });
    const filter = Object.entries({ one: '1mbit', two: '2mbit' }).map(([name, rate]) => ({
      interface: net.port('router', name).interface,
      strategy: 'static',
      rate,
    }));
    await startDaemon(net.node('router'), { filter });
    const heard = ['one', 'two', 'three'].map((name) => receiveUdp(net.node(name), PORT, GROUP));
    const layers = [1e6, 1e6, 1e6];
    const sender = net.node('source').inside(() => new LayeredSender({ ...ENDPOINT, layers }));
    for (let n = 0; n < 100; n++) {
      for (const layer of [2, 1, 0]) sender.send(Buffer.alloc(500, layer), layer);
      await sleep(10);
    }
    sender.close();

    const counts = (n) => layers.map((_, l) => heard[n].filter(({ data }) => data[0] === l).length);
    await waitFor('the last datagram', () => [0, 1, 2].every((n) => counts(n)[0] === 100));
    expect([counts(1)[1], counts(2)[1], counts(2)[2]]).toEqual([100, 100, 100]);
    // A layer's very lowest tag equals the threshold, and may slip through.
    expect(Math.max(counts(0)[1], counts(1)[2])).toBeLessThan(3);
    expect(counts(0)[2]).toBe(0);
  });

  kernelTest('delivers every size unchanged, and refuses more', async ({ network }) => {
    const { source, sink } = await pair(network);
    const heard = receiveUdp(sink, PORT, GROUP);
    const sender = source.inside(() => new LayeredSender(ENDPOINT));
    const datagrams = [0, 1, 1472, 65_499].map((bytes) => bytesOf(bytes));
    for (const datagram of datagrams) sender.send(datagram);
    expect(() => sender.send(bytesOf(65_500))).toThrow('at most 65499 bytes');
    await waitFor('four datagrams', () => heard.length === 4);
    sender.close();
    expect(heard.map(({ data }) => data)).toEqual(datagrams);
    expect(() => sender.send(bytesOf(1))).toThrow('closed');
  });

  kernelTest('accounts for each datagram of a burst that fills its socket', async ({ network }) => {
    const { source, sink } = await pair(network, { bitsPerSecond: 8e6, queueBytes: 50e6 });
    const heard = receiveUdp(sink, PORT, GROUP);
    const sender = source.inside(() => new LayeredSender(ENDPOINT));
    let sent = 0;
    for (; sender.refusedPackets === 0 && sent < 20_000; sent++) sender.send(bytesOf(1000));
    expect(sender.refusedPackets).toBe(1);
    await waitFor('the waiting datagrams', () => heard.length === sent - 1);
    sender.close();
  });
});
