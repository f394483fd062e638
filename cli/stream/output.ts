/** Where `recv` puts its data. */
import { createSocket } from 'node:dgram';
import { constants, createWriteStream, fstatSync, ftruncateSync, open } from 'node:fs';
import { stat } from 'node:fs/promises';
import { Socket } from 'node:net';
import { Writable, type Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { promisify } from 'node:util';
import { messageOf, UsageError } from '../../config/errors.js';
import { growPipe } from '../../kernel/host/descriptor.js';
import type { HostAndPort } from '../endpoint-flags.js';
import { socketType, udpAddressOf } from './input.js';
import {
  flushOutput,
  isSameFile,
  isStorage,
  standardOutput,
} from '../../transfer/standard-streams.js';

export interface Output {
  /** It finishes only once a file or device holds all that was written. */
  output: Writable;
  /** Removes what a file held before. The first write does that too. */
  empty: () => void;
  /** Where figures go: standard output, unless the data goes there. */
  results: NodeJS.WriteStream;
}

/** This much may be on its way to a disk, so that small pieces are written together. */
const DISK_BUFFER_BYTES = 2 ** 19;

/** Whether the data ends up in a block device, or in a file that exists or `openOutput` makes. */
export async function isFileOutput(name: string | undefined): Promise<boolean> {
  if (name === undefined || udpAddressOf(name)) return false;
  const stats = name === '-' ? fstatSync(1) : await stat(name).catch(() => undefined);
  return stats === undefined || isStorage(stats);
}

export async function openOutput(name: string | undefined): Promise<Output> {
  const nothing = (): void => undefined;
  const plain = { empty: nothing, results: process.stdout };
  if (name === undefined) {
    return { ...plain, output: new Writable({ write: (_chunk, _encoding, done) => done() }) };
  }
  const address = udpAddressOf(name);
  if (address) return { ...plain, output: datagramsTo(address) };

  if (name === '-' || name === '/dev/stdout') {
    return { ...plain, output: flushed(standardOutput(), 1, nothing), results: process.stderr };
  }
  const existing = await stat(name).catch(() => undefined);
  // With O_EXCL, Linux refuses a block device that is mounted or otherwise in use.
  const mode = existing?.isBlockDevice() ? constants.O_EXCL : constants.O_CREAT;
  const fd = await promisify(open)(name, constants.O_WRONLY | mode).catch((error: unknown) => {
    throw new UsageError(`cannot write the output: ${messageOf(error)}`);
  });
  const stats = fstatSync(fd);
  let holdsOldData = stats.isFile();
  const empty = (): void => {
    if (holdsOldData) ftruncateSync(fd);
    holdsOldData = false;
  };
  const isShared = !stats.isCharacterDevice() && isSameFile(stats, fstatSync(1));
  if (stats.isFIFO()) growPipe(fd);
  // As a file, a pipe that nobody reads would block a thread, and the process could not exit.
  const inner = stats.isFIFO()
    ? new Socket({ fd, readable: false })
    : createWriteStream('', { fd, autoClose: false });
  const output = flushed(inner, fd, empty);
  return { output, empty, results: isShared ? process.stderr : process.stdout };
}

/** Copies a plain stream to the output. What came before a failure of the stream is still written. */
export async function copyAll(stream: Readable, output: Writable): Promise<void> {
  if (stream.errored) throw stream.errored;
  stream.on('error', () => output.end());
  try {
    await finished(stream.pipe(output));
  } catch (error) {
    // The reader has had enough, as in `recv --output - | head`.
    if ((error as NodeJS.ErrnoException).code === 'EPIPE') return;
    throw new Error(`cannot write the output: ${messageOf(error)}`, { cause: error });
  }
  if (stream.errored) throw stream.errored;
}

/** Passes writes on to `inner`, which writes to `fd`, and flushes that at the end. */
function flushed(inner: Writable, fd: number, beforeWrite: () => void): Writable {
  // The write's callback gets the same error.
  inner.on('error', () => undefined);
  return new Writable({
    highWaterMark: isStorage(fstatSync(fd)) ? DISK_BUFFER_BYTES : undefined,
    writev(pieces, done) {
      try {
        beforeWrite();
      } catch (error) {
        return done(error as Error);
      }
      inner.cork();
      pieces.forEach(({ chunk }, n) =>
        inner.write(chunk, n === pieces.length - 1 ? done : undefined),
      );
      inner.uncork();
    },
    final(done) {
      flushOutput(fd).then(() => done(), done);
    },
    destroy(error, done) {
      // A file stays open for `empty`. A pipe is closed, so that its reader sees the end.
      if (inner instanceof Socket) inner.destroy();
      done(error);
    },
  });
}

/** Not connected, so that a player that starts late or restarts is no error. */
function datagramsTo({ host, port }: HostAndPort): Writable {
  const socket = createSocket(socketType(host));
  return new Writable({
    objectMode: true,
    write: (datagram: Buffer, _encoding, done) => socket.send(datagram, port, host, done),
    destroy: (error, done) => socket.close(() => done(error)),
  });
}
