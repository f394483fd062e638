/** Where `recv` puts its data. */
import { createSocket } from 'node:dgram';
import { constants, fstatSync, ftruncateSync } from 'node:fs';
import { open, stat } from 'node:fs/promises';
import { Writable } from 'node:stream';
import { messageOf, UsageError } from '../../config/errors.js';
import type { HostAndPort } from '../endpoint-flags.js';
import { socketType, udpAddressOf } from './input.js';

export interface Output {
  output: Writable;
  /** Removes what a file held before. Call it before the first write. */
  empty: () => void;
}

const plain = (output: Writable): Output => ({ output, empty: () => undefined });

/** Whether the data ends up in a regular file, one that exists or one that `openOutput` makes. */
export async function isFileOutput(name: string | undefined): Promise<boolean> {
  if (name === undefined || udpAddressOf(name)) return false;
  if (name === '-') return fstatSync(process.stdout.fd).isFile();
  return (await stat(name).catch(() => undefined))?.isFile() ?? true;
}

export async function openOutput(name: string | undefined): Promise<Output> {
  if (name === undefined)
    return plain(new Writable({ write: (_chunk, _encoding, done) => done() }));
  if (name === '-') return plain(process.stdout);
  const address = udpAddressOf(name);
  if (address) return plain(datagramsTo(address));
  const file = await open(name, constants.O_WRONLY | constants.O_CREAT).catch((error: unknown) => {
    throw new UsageError(`cannot write the output: ${messageOf(error)}`);
  });
  const isFile = (await file.stat()).isFile();
  const output = file.createWriteStream();
  return isFile ? { output, empty: () => ftruncateSync(file.fd) } : plain(output);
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
