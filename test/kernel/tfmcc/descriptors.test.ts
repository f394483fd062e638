//   source ── sink
import { randomBytes } from 'node:crypto';
import { readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../../../lab/host/program.js';
import { kernelTest, rootTest } from '../../support/kernel.js';
import { joined, PAIR, recv, send, shell } from './endpoints.js';

const DATA = randomBytes(100 * 512);

async function pair(network) {
  const net = await network(PAIR);
  const file = (name, content?) => {
    if (content !== undefined) writeFileSync(join(net.folder, name), content);
    return join(net.folder, name);
  };
  return { source: net.node('source'), sink: net.node('sink'), file };
}

rootTest.concurrent(
  'block devices work as standard input and output, and one that is too small fails',
  async ({ network, expect, onTestFinished }) => {
    const { source, sink, file } = await pair(network);
    const images = [
      file('from', DATA),
      file('to', Buffer.alloc(DATA.length)),
      file('small', Buffer.alloc(99 * 512)),
    ];
    const devices = [];
    onTestFinished(async () => void (await run(['losetup', '--detach', ...devices])));
    for (const image of images)
      devices.push((await run(['losetup', '--find', '--show', image])).trim());

    const fits = await joined(sink, shell(sink, 'recv -o - > "$1"', devices[1]));
    const small = await joined(sink, shell(sink, 'recv -o - > "$1"', devices[2]), 2);
    await shell(source, 'send --min-rate 2mbit - < "$1"', devices[0]).output();
    await fits.output();
    expect(readFileSync(images[1]).equals(DATA)).toBe(true);
    expect([await small.exited, small.stderr]).toEqual([
      1,
      expect.stringMatching(/cannot write the output: ENOSPC/),
    ]);
  },
);

kernelTest.concurrent(
  'a descriptor that cannot carry the stream is refused',
  async ({ network, expect }) => {
    const { source, file } = await pair(network);
    const cases = [
      ['send - < /', /standard input is a folder/],
      ['send --reliable - <&-', /standard input is closed/],
      ['send - < /dev/udp/127.0.0.1/9', /standard input is a socket, but not a TCP or Unix stream/],
      ['recv -o - >&-', /standard output is closed/],
      ['recv -o - 1< "$1"', /standard output is not open for writing/],
    ];
    for (const [script, message] of cases) {
      const program = shell(source, script, file('kept', 'precious'));
      expect([await program.exited, program.stderr]).toEqual([2, expect.stringMatching(message)]);
    }
  },
);

kernelTest.concurrent(
  'named pipes work, and /dev/stdout gets the data alone, after what it held',
  async ({ network, expect }) => {
    const { source, sink, file } = await pair(network);
    await run(['mkfifo', file('in'), file('out')]);
    const piped = await joined(
      sink,
      shell(sink, 'cat "$1" > "$2" & recv -o "$1" && wait', file('out'), file('copy')),
    );
    const appended = await joined(
      sink,
      shell(sink, 'recv -o /dev/stdout >> "$1"', file('log', 'old')),
      2,
    );
    await shell(
      source,
      'cat "$1" > "$2" & send --min-rate 2mbit "$2"',
      file('data', DATA),
      file('in'),
    ).output();
    await Promise.all([piped.output(), appended.output()]);
    expect(readFileSync(file('copy')).equals(DATA)).toBe(true);
    expect(readFileSync(file('log')).equals(Buffer.concat([Buffer.from('old'), DATA]))).toBe(true);
  },
);

kernelTest.concurrent(
  'receivers fail at once with a sender that loses its terminal, and keep what had come',
  async ({ network, expect }) => {
    const { source, sink } = await pair(network);
    const receiver = await recv(sink, ['--output', '-', '--quiet']);
    const sender = send(source, ['-']);
    sender.child.stdin.write('the first half');
    await receiver.printed(/the first half/);
    expect([await sender.stop('SIGHUP'), await receiver.exited]).toEqual([1, 1]);
    expect(receiver.stderr).toMatch(/the sender failed: interrupted before the end of the input/);
  },
);

kernelTest.concurrent(
  'an input that cannot be read fails both ends, and empties no file',
  async ({ network, expect }) => {
    const { source, sink, file } = await pair(network);
    const receiver = await recv(sink, ['--output', file('kept', 'precious')]);
    // Reading it at offset 0 gives EIO.
    const sender = send(source, ['/proc/self/mem']);
    expect([await sender.exited, await receiver.exited]).toEqual([1, 1]);
    expect(receiver.stderr).toMatch(/the sender failed: cannot read the input: EIO/);
    expect(readFileSync(file('kept'), 'utf8')).toBe('precious');
  },
);

kernelTest.concurrent(
  'a file that is cut short under a sender fails it',
  async ({ network, expect }) => {
    const { source, sink, file } = await pair(network);
    const input = file('in', Buffer.alloc(8 << 20));
    const sender = send(source, [input, '--reliable', '--window', '1MiB', '--interval', '0.05']);
    await sender.printed(/waiting for receivers: 0 of 1/);
    truncateSync(input, 1000);
    const receiver = await recv(sink, []);
    expect([await sender.exited, await receiver.exited]).toEqual([1, 1]);
    expect(receiver.stderr).toMatch(
      /the sender failed: the input shrank from 8388608 to 1000 bytes/,
    );
  },
);
