//   source ── sink, with both endpoints in the test's own process
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import {
  DatagramReceiver,
  DatagramSender,
  ReceiveStream,
  SendStream,
} from '../../../tfmcc/index.js';
import { monotonicSeconds } from '../../../kernel/host/clock.js';
import { writePacket } from '../../../wire/tfmcc/codec.js';
import { inUserNamespace, kernelTest, receiveUdp, waitFor } from '../../support/kernel.js';
import { reportAt } from '../../unit/tfmcc/packets.js';
import { GROUP, PAIR, PORT, rule } from './endpoints.js';

const test = kernelTest.extend({
  net: async ({ network }, use) => {
    const net = await network(PAIR);
    const [source, sink] = [net.node('source'), net.node('sink')];
    const abort = new AbortController();
    const common = {
      group: `${GROUP}:${PORT}`,
      interface: 'eth0',
      initialRttSeconds: 0.05,
      signal: abort.signal,
    };
    const open = (node, Class, options = {}) =>
      node.inside(() => new Class({ ...common, ...options }));
    const greedy = (options) => {
      const sender = open(source, DatagramSender, { maxRate: 1e6, ...options });
      sender.pull((payload) => payload.length);
      return sender;
    };
    await use({ source, sink, open, greedy });
    abort.abort();
  },
});

test.concurrent(
  'streams carry the data, push back on the writer, and tell of rate and CLR',
  async ({ net, expect }) => {
    const chunks = Array.from({ length: 100 }, () => randomBytes(20_000));
    const input = net.open(net.sink, ReceiveStream);
    const output = net.open(net.source, SendStream, { maxRate: 16e6 });
    const seen = { rates: [], clrs: [], isClr: [], ahead: 0 };
    output
      .on('rate', (rate) => seen.rates.push(rate))
      .on('clr', (clr) => seen.clrs.push(clr?.address));
    input.on('clr', (isClr) => seen.isClr.push(isClr));
    function* produce() {
      for (const [i, chunk] of chunks.entries()) {
        seen.ahead = Math.max(seen.ahead, i * chunk.length - output.statistics.payloadBytes);
        yield chunk;
      }
    }
    const [received] = await Promise.all([
      buffer(input),
      pipeline(Readable.from(produce(), { highWaterMark: 1 }), output),
    ]);
    expect(received.equals(Buffer.concat(chunks))).toBe(true);
    expect(seen.ahead).toBeLessThan(500_000);
    expect(Math.max(...seen.rates)).toBeGreaterThan(1e6);
    expect(Math.max(...seen.rates)).toBeLessThanOrEqual(16e6);
    expect([seen.clrs[0], seen.isClr[0]]).toEqual(['10.0.1.2', true]);
  },
);

test.concurrent(
  'an AbortSignal ends both streams, and the CLR says that it leaves',
  async ({ net, expect }) => {
    const [reading, writing] = [new AbortController(), new AbortController()];
    const input = net.open(net.sink, ReceiveStream, { signal: reading.signal });
    // With this R_max the sender would not give up a silent CLR for five seconds.
    const output = net.open(net.source, SendStream, {
      signal: writing.signal,
      initialRttSeconds: 0.5,
      asm: true,
    });
    const onGroup = receiveUdp(net.source, PORT, GROUP);
    await once(input, 'clr');
    reading.abort();
    await expect(buffer(input)).rejects.toMatchObject({ name: 'AbortError' });
    expect(await once(output, 'clr')).toEqual([undefined]);
    await waitFor('receiver_leave', () => onGroup.some(({ data }) => data[1] === 2 && data[2] & 4));
    writing.abort();
    expect(await once(output, 'error')).toMatchObject([{ name: 'AbortError' }]);
  },
);

test.concurrent(
  'a reader that stalls costs bounded memory, and slows the sender',
  async ({ net, expect }) => {
    const input = net.open(net.sink, ReceiveStream, { datagrams: true }).on('error', () => {});
    const sender = net.greedy({ packetBytes: 256, maxRate: 16e6 });
    await waitFor('the overrun', () => input.statistics.overrunPackets > 0);
    await waitFor('a low rate', () => sender.statistics.allowedRate < 2e6);
    expect(input.readableLength).toBeLessThan(10_000);
    input.resume();
    await waitFor('the loss report', () => input.statistics.lostPackets > 0);
  },
);

// nftables may not rewrite a packet in a user namespace.
test
  .skipIf(inUserNamespace)
  .concurrent(
    'ECN marks count as loss events although nothing is lost',
    async ({ net, expect }) => {
      await rule(net.sink, 'ip ecn ect0 numgen inc mod 20 == 19', 'ip ecn set ce');
      const input = net.open(net.sink, ReceiveStream).on('error', () => {});
      const sender = net.greedy({ ecn: true });
      await waitFor('the report', () => sender.clr?.lossEventRate > 0.01);
      expect(input.statistics.markedPackets).toBeGreaterThan(0);
      expect([input.statistics.lostPackets, sender.statistics.slowStart]).toEqual([0, false]);
    },
  );

test.concurrent(
  'ASM: receivers hear each other, and learn their RTT from the sender',
  async ({ net, expect }) => {
    const [first, second] = [1, 2].map(() => net.open(net.sink, DatagramReceiver));
    const sender = net.greedy({ asm: true, senderSideRtt: true });
    await waitFor('a CLR with an RTT', () =>
      [first, second].some(({ statistics: s }) => s.isClr && s.rttSeconds > 0),
    );
    await waitFor('peers', () => [first, second].some(({ statistics: s }) => s.peerReports > 0));
    expect(sender.statistics.reports).toBeGreaterThan(0);
  },
);

test.concurrent('SSM: a receiver hears its source alone', async ({ net, expect }) => {
  const [right, wrong] = ['10.0.1.1', '10.0.1.9'].map((source) =>
    net.open(net.sink, DatagramReceiver, { source }),
  );
  net.greedy();
  await waitFor('data', () => right.statistics.packets > 20);
  expect(wrong.statistics.packets).toBe(0);
});

test.concurrent(
  'foreign, stale, malformed and unsigned feedback is counted and moves nothing',
  async ({ net, expect }) => {
    const senders = [];
    for (const key of [undefined, randomBytes(32)]) {
      const port = PORT + senders.length;
      const arrivals = receiveUdp(net.sink, port, GROUP);
      const sender = net.greedy({ key, group: `${GROUP}:${port}` });
      const { address, port: from } = await waitFor('a packet', () => arrivals[0]);
      const { session } = sender.statistics;
      const report = (session, rtt) => {
        const bytes = Buffer.alloc(24);
        writePacket(bytes, {
          type: 'feedback',
          session,
          feedback: reportAt(monotonicSeconds(), { rtt }),
        });
        return bytes;
      };
      const bad = [
        report((session + 1) >>> 0, 0),
        report(session, 100),
        report(session, 0).subarray(1),
      ];
      for (const bytes of key ? [report(session, 0)] : bad)
        net.sink.socket().send(bytes, from, address);
      senders.push(sender);
    }
    const ignored = () => senders.map(({ statistics }) => statistics.ignored);
    await waitFor(
      'the counts',
      () =>
        ignored()
          .flatMap(Object.values)
          .reduce((sum, count) => sum + count) === 4,
    );
    expect(ignored()).toMatchObject([
      { otherSession: 1, stale: 1, malformed: 1 },
      { unauthenticated: 1 },
    ]);
    expect(senders.map(({ clr }) => clr)).toEqual([undefined, undefined]);
  },
);

test.concurrent('a second sender is ignored until the first has gone', async ({ net, expect }) => {
  const receiver = net.open(net.sink, DatagramReceiver);
  const first = net.greedy({ minRate: 2e5 });
  await once(receiver, 'session');
  const second = net.greedy({ minRate: 2e5 });
  expect(await once(receiver, 'warning')).toEqual(['ignoring a second sender on this group']);
  expect(receiver.statistics.session).toBe(first.statistics.session);
  first.close();
  expect(await once(receiver, 'session')).toEqual([second.statistics.session, '10.0.1.1']);
});

test.concurrent(
  'a receiver chooses among senders, and has no say in the rate while its feedback is paused',
  async ({ net, expect }) => {
    const receiver = net.open(net.sink, DatagramReceiver, { choose: true });
    const [unwanted, wanted] = [1, 2].map(() => net.greedy({ multirate: true }));
    const overheard = new Set();
    receiver.on('overheard', (_payload, session) => overheard.add(session));
    await waitFor('both senders', () => overheard.size === 2);
    expect([receiver.follow(12_345), receiver.follow(wanted.statistics.session)]).toEqual([
      false,
      true,
    ]);
    await waitFor('the full rate', () => wanted.rate === 1e6);
    expect(unwanted.statistics.reports).toBe(0);

    for (const paused of [true, false]) {
      receiver.feedbackPaused = paused;
      await waitFor('the sender to know', () => (wanted.clr === undefined) === paused);
    }
    receiver.unfollow();
    await waitFor('the leave', () => wanted.clr === undefined);
  },
);
