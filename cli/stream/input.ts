/** Where `send` gets its data. */
import { createSocket, type SocketType } from 'node:dgram';
import { once } from 'node:events';
import { createReadStream, fstatSync, open, type Stats } from 'node:fs';
import { isIPv6, Socket } from 'node:net';
import { Transform, type Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { messageOf, UsageError } from '../../config/errors.js';
import { growPipe } from '../../kernel/host/descriptor.js';
import type { DatagramSender } from '../../tfmcc/index.js';
import { isMulticast, parseAddress } from '../../wire/ip/address.js';
import { parseHostAndPort, type HostAndPort } from '../endpoint-flags.js';
import { DISK_CHUNK_BYTES, standardInput } from '../../transfer/standard-streams.js';

/**
 * A UDP source cannot be slowed down, so its data waits in a queue of this size, for at most this
 * long.
 */
const MAX_QUEUE_BYTES = 8 * 2 ** 20;
export const MAX_QUEUE_SECONDS = 5;

/**
 * Before it sends generated data, `send` waits this long to see whether data comes on standard
 * input.
 */
const PIPE_WAIT_MILLISECONDS = 200;

export interface Input {
  /** It has an end of its own, so stopping sooner cuts it short. */
  finite: boolean;
  /** Bytes that came while the queue was full. */
  droppedBytes: number;
  /** Resolves when the input has ended. */
  feed(sender: DatagramSender): Promise<void>;
  close(): void;
}

/** The address in ffmpeg's spelling, `udp://ADDR:PORT`; undefined for any other name. */
export function udpAddressOf(name: string): HostAndPort | undefined {
  const [, rest] = /^udp:(?:\/\/)?@?(.*)$/i.exec(name) ?? [];
  if (rest === undefined) return undefined;
  if (rest.includes('?')) throw new UsageError(`${name}: leave out the options after the ?`);
  try {
    return parseHostAndPort(rest);
  } catch (error) {
    throw new UsageError(`${name}: ${messageOf(error)}`);
  }
}

export const socketType = (host: string): SocketType => (isIPv6(host) ? 'udp6' : 'udp4');

export async function openInput(name: string | undefined): Promise<Input> {
  if (name === undefined) return await generated();
  const address = udpAddressOf(name);
  return address ? listening(address) : streamed(await openBytes(name));
}

/** The bytes of a file, device or pipe, or for `-` of standard input. */
export async function openBytes(name: string): Promise<Readable> {
  if (name === '-' || name === '/dev/stdin') return checkedAtEnd(standardInput(), 0);
  const fd = await promisify(open)(name, 'r').catch((error: unknown) => {
    throw new UsageError(`cannot read the input: ${messageOf(error)}`);
  });
  const stats = fstatSync(fd);
  if (stats.isDirectory()) throw new UsageError(`the input ${name} is a directory`);
  if (!stats.isFIFO()) {
    return checkedAtEnd(createReadStream('', { fd, highWaterMark: DISK_CHUNK_BYTES }), fd);
  }
  // As a file, an idle pipe would block a thread, and the process could not exit.
  growPipe(fd);
  return checkedAtEnd(new Socket({ fd, writable: false }), fd);
}

/** A file that is cut short while it is read simply ends early, which must not pass for its end. */
function checkedAtEnd(source: Readable, fd: number): Readable {
  const before = fstatSync(fd);
  const copy = new Transform({
    transform: (chunk: Buffer, _encoding, done) => done(null, chunk),
    flush: (done) => done(shrinkage),
  });
  let shrinkage: Error | undefined;
  if (before.isFile()) source.once('end', () => (shrinkage = shrinkageOf(before, fstatSync(fd))));
  source.on('error', (error) => copy.destroy(new Error(`cannot read the input: ${error.message}`)));
  copy.once('close', () => source.destroy());
  // Its reader may come later than an error does, and finds that in `errored`.
  return source.pipe(copy).on('error', () => undefined);
}

function shrinkageOf(before: Stats, after: Stats): Error | undefined {
  if (after.size >= before.size) return undefined;
  return new Error(`the input shrank from ${before.size} to ${after.size} bytes while it was read`);
}

/**
 * Endless zeros. Data on standard input means that the user forgot the `-`. An empty pipe does not,
 * since programs that start `send` often hand it one.
 */
async function generated(): Promise<Input> {
  const stdin = forgottenInput();
  const mistake = new Promise<never>((_resolve, reject) => {
    stdin
      ?.on('error', () => undefined)
      .once('data', () => {
        stdin.destroy();
        reject(
          new UsageError(
            'there is data on standard input: give - to send it, or < /dev/null for generated data',
          ),
        );
      });
  });
  if (stdin) await Promise.race([mistake, sleep(PIPE_WAIT_MILLISECONDS)]);
  return {
    finite: false,
    droppedBytes: 0,
    feed(sender) {
      sender.pull((payload) => payload.fill(0).length);
      return mistake;
    },
    close: () => stdin?.destroy(),
  };
}

/** Standard input, if it is of a kind that someone could have meant to send. */
function forgottenInput(): Readable | undefined {
  try {
    return fstatSync(0).isCharacterDevice() ? undefined : standardInput();
  } catch {
    return undefined;
  }
}

function streamed(stream: Readable): Input {
  return {
    finite: true,
    droppedBytes: 0,
    async feed(sender) {
      sender.on('drain', () => stream.resume());
      stream.on('data', (chunk: Buffer) => {
        if (!stream.destroyed && !sender.write(chunk)) stream.pause();
      });
      await finished(stream);
    },
    close: () => stream.destroy(),
  };
}

async function listening({ host, port }: HostAndPort): Promise<Input> {
  if (isMulticast(parseAddress(host) ?? 0)) {
    throw new UsageError(`the input ${host} is a group; name a local address, such as 127.0.0.1`);
  }
  const socket = createSocket({ type: socketType(host), recvBufferSize: MAX_QUEUE_BYTES });
  await once(socket.bind(port, host), 'listening').catch((error: unknown) => {
    socket.close();
    throw new Error(`cannot listen for input: ${messageOf(error)}`);
  });
  let closed = false;
  const input: Input = {
    finite: false,
    droppedBytes: 0,
    feed: (sender) =>
      new Promise((_resolve, reject) => {
        socket.on('error', reject).on('message', (datagram) => {
          if (sender.queuedBytes > MAX_QUEUE_BYTES) input.droppedBytes += datagram.length;
          else sender.send(datagram);
        });
      }),
    close: () => {
      if (!closed) socket.close();
      closed = true;
    },
  };
  return input;
}
