//   source ── sink
import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { httpGet, kernelTest, receiveUdp, tufnet, waitFor } from '../../support/kernel.js';
import {
  GROUP,
  latest,
  ofType,
  PAIR,
  recv,
  rule,
  send,
  summaryOf,
  TAGGED,
  WHERE,
} from './endpoints.js';

const test = kernelTest.extend({
  net: async ({ network }, use) => {
    const net = await network(PAIR);
    const file = (name, content?) => {
      if (content !== undefined) writeFileSync(join(net.folder, name), content);
      return join(net.folder, name);
    };
    await use({ source: net.node('source'), sink: net.node('sink'), file });
  },
});
/** One read takes it all, so it is always cut into the same packets. */
const DATA = randomBytes(60_001);
const JSON_LINES = ['--json', '--interval', '0.05'];

test.concurrent(
  'a file arrives whole, in tagged packets that fill the MTU',
  async ({ net, expect }) => {
    const { source, sink, file } = net;
    for (const node of [source, sink]) await node.batch('ip', ['link set eth0 mtu 1300']);
    const full = await rule(sink, `${TAGGED} ip length 1300 ip ttl 32`);
    const fragments = await rule(sink, 'ip frag-off & 0x3fff != 0');
    const receiver = await recv(sink, ['--output', file('out', Buffer.alloc(99_000))]);
    expect(await send(source, [file('in', DATA)]).output()).toMatch(
      /sent 60 kB.* tagged.*\n.*not reliable/,
    );
    expect(await receiver.output()).toMatch(/received 60 kB from 10.0.1.1\nno gaps\n$/);
    expect(readFileSync(file('out')).equals(DATA)).toBe(true);
    expect([await full(), await fragments()]).toEqual([Math.floor(DATA.length / 1228), 0]);
  },
);

test.concurrent('a pipe is sent with -, and refused without it', async ({ net, expect }) => {
  const text = DATA.toString('base64');
  const receiver = await recv(net.sink, ['--output', '-']);
  const forgot = send(net.source, [], { input: text });
  expect([await forgot.exited, forgot.stderr]).toEqual([
    2,
    expect.stringMatching(/data on standard input: give -/),
  ]);
  await send(net.source, ['-'], { input: text }).output();
  expect((await receiver.output()) === text).toBe(true);

  const late = send(net.source, JSON_LINES);
  await late.printed(/progress/);
  late.child.stdin.write('from a slow producer');
  expect(await late.exited).toBe(2);
});

test.concurrent(
  'when a second sender takes over, a file keeps the first stream and a pipe has both',
  async ({ net, expect }) => {
    const toFile = await recv(net.sink, ['--output', net.file('out')]);
    const toPipe = await recv(net.sink, ['--output', '-', '--quiet'], 2);
    const first = send(net.source, ['-']);
    first.child.stdin.write('first');
    await toPipe.printed(/first/);
    const second = send(net.source, ['-']);
    await second.printed(/another sender, at 10.0.1.1, is using this group/);
    await first.stop('SIGKILL');
    await toPipe.printed(/has taken over/);
    second.child.stdin.end('second');

    expect([await toFile.exited, readFileSync(net.file('out'), 'utf8')]).toEqual([1, 'first']);
    expect(toFile.stderr).toMatch(/another sender took over/);
    expect(await toPipe.output()).toBe('firstsecond');
    for (const said of [toFile.stdout, toPipe.stderr]) {
      expect(said).toMatch(/not one whole stream/);
      expect(said).not.toMatch(/no gaps/);
    }
  },
);

test.concurrent(
  'datagrams go from port to port with their boundaries, until Ctrl-C',
  async ({ net, expect }) => {
    const arrivals = receiveUdp(net.sink, 9001);
    const receiver = await recv(net.sink, [
      '--output',
      'udp://127.0.0.1:9001',
      '--interval',
      '0.05',
    ]);
    const sender = send(net.source, ['udp://127.0.0.1:9000', '--interval', '0.05']);
    await sender.printed(/bit\/s +loss \S+ +RTT .* CLR 10.0.1.2/);
    await receiver.printed(/bit\/s +loss \S+ +RTT .* CLR yes/);
    const datagrams = [1316, 0, 1, 1472, 20_000, 188].map((bytes) => randomBytes(bytes));
    const socket = net.source.socket();
    for (const datagram of datagrams) socket.send(datagram, 9000, '127.0.0.1');
    await waitFor('the datagrams', () => arrivals.length === datagrams.length);
    expect(arrivals.map(({ data }) => data.toString('hex'))).toEqual(
      datagrams.map((data) => data.toString('hex')),
    );
    expect([await sender.stop('SIGINT'), await receiver.exited]).toEqual([0, 0]);
  },
);

test.concurrent(
  'what was lost is reported exactly, at the very end too',
  async ({ net, expect }) => {
    // The sequence number is at byte 8 of the payload, and this file takes packets 0 to 42.
    await rule(net.sink, `${ofType(1)} @th,128,32 { 10, 11, 30, 42 }`, 'drop');
    const receiver = await recv(net.sink, ['--json', '--output', net.file('out')]);
    await send(net.source, [net.file('in', DATA), '--min-rate', '1mbit']).output();
    const lostBytes = 3 * 1428 + (DATA.length % 1428);
    expect(await summaryOf(receiver)).toMatchObject({
      event: 'summary',
      lostPackets: 4,
      lostBytes,
      ended: true,
    });
    expect(readFileSync(net.file('out'))).toHaveLength(DATA.length - lostBytes);
  },
);

test.concurrent(
  'with a key, only a receiver that has it gets the stream',
  async ({ net, expect }) => {
    const key = (name) => ['--key-file', net.file(name, `${name}-0123456789abcdef\n`)];
    const right = await recv(net.sink, [...key('right'), '--output', net.file('out')]);
    const wrong = await recv(net.sink, [...key('wrong'), ...JSON_LINES], 2);
    const sent = await summaryOf(
      send(net.source, [...key('right'), '--json', net.file('in', DATA)]),
    );
    await right.output();
    expect(readFileSync(net.file('out')).equals(DATA)).toBe(true);
    expect(sent.receiversHeard).toBe(1);
    await wrong.until('the count', () => latest(wrong)?.ignored.unauthenticated >= sent.packets);
    expect(latest(wrong).packets).toBe(0);
    expect(wrong.stderr).toBe('tufnet: ignoring packets that are not signed with this key\n');
  },
);

test.concurrent(
  'both ends serve metrics, and a receiver gives up on a dead sender',
  async ({ net, expect }) => {
    const flags = ['--metrics', '9465', ...JSON_LINES];
    const receiver = await recv(net.sink, [...flags, '--timeout', '3']);
    const sender = send(net.source, [...flags, '--max-rate', '800kbit']);
    await sender.until('the full rate', () => latest(sender)?.allowedRate === 8e5);
    const pages = await Promise.all(
      [net.source, net.sink].map((node) => httpGet(node, 'http://127.0.0.1:9465/metrics')),
    );
    expect(pages[0]).toMatch(/^tfmcc_sender_packets_total [1-9]/m);
    expect(pages[1]).toMatch(/^tfmcc_receiver_packets_total [1-9]/m);
    const manual = readFileSync('docs/guide/tfmcc.md', 'utf8');
    for (const [, name] of pages.join('').matchAll(/^# TYPE tfmcc_[a-z]+_(\w+)/gm))
      expect(manual).toContain(`\`${name}`);
    await sender.stop('SIGKILL');
    expect(await receiver.exited).toBe(1);
    expect(receiver.stderr).toMatch(/the sender has been silent for 3 s/);
  },
);

test.concurrent(
  'a sender whose figures nobody reads any more ends quietly',
  async ({ net, expect }) => {
    const sender = send(net.source, JSON_LINES);
    await sender.printed(/progress/);
    sender.child.stdout.destroy();
    expect([await sender.exited, sender.stderr]).toEqual([0, '']);
  },
);

test.concurrent('mistakes are named, and empty no file', async ({ net, expect }) => {
  const kept = net.file('kept', 'precious');
  const cases = [
    [['send', ...WHERE, '--group', '10.0.1.2:5000'], /not a multicast address/],
    [['send', ...WHERE, '--group', 'ff3e::1:5000'], /such as .* \[ff3e::1234\]:5000/],
    [['recv', ...WHERE, '--source', 'fd00::1'], /is not an IPv4 address/],
    [['send', ...WHERE, '--min-rate', '2mbit', '--max-rate', '1mbit'], /is above the maximum/],
    [['send', ...WHERE, `udp://${GROUP}:9000`], /is a group; name a local address/],
    [['send', ...WHERE, net.file('absent')], /cannot read the input/],
    [
      ['recv', ...WHERE, '--interface', 'eth9', '--output', kept],
      /no interface named "eth9"; in use: lo, eth0/,
    ],
  ];
  for (const [args, message] of cases) {
    const program = tufnet(net.source, args);
    expect([await program.exited, program.stderr]).toEqual([2, expect.stringMatching(message)]);
  }
  const alone = tufnet(net.source, ['recv', ...WHERE, '--output', kept, '--duration', '0.1']);
  expect(await alone.output()).toBe('no sender was heard\n');
  expect(readFileSync(kept, 'utf8')).toBe('precious');
});
