/** Where `send-video` gets its renditions. */
import { closeSync, constants, createReadStream, fstatSync, openSync } from 'node:fs';
import { Socket } from 'node:net';
import { Readable } from 'node:stream';
import { messageOf, UsageError } from '../../config/errors.js';
import { UdpSocket } from '../../kernel/sockets/udp-socket.js';
import { deviceOf } from '../../tfmcc/endpoint/group.js';
import { MAX_DATAGRAM_BYTES } from '../../tfmcc/endpoint/options.js';
import { familyOf, isMulticast } from '../../wire/ip/address.js';
import type { LadderInput } from '../cut/ladder-cutter.js';
import { addressOfUrl, type UrlAddress } from './address.js';

/** An encoder sends a key frame in one burst, which must fit while this process is busy. */
const UDP_BUFFER_BYTES = 8 * 2 ** 20;

/** A file or named pipe, `-` for standard input, `udp://ADDR:PORT`, or a stream of bytes. */
export type VideoInput = string | Readable;

export interface OpenInput extends LadderInput {
  stream: Readable;
}

/** `device` is the interface on which to join a group. */
export function openInput(input: VideoInput, index: number, device: string): OpenInput {
  if (input instanceof Readable) return { name: `input ${index + 1}`, kind: 'pipe', stream: input };
  if (typeof input !== 'string') throw new UsageError('an input is a name or a readable stream');
  if (input === '-' || input === '/dev/stdin') {
    const kind = fstatSync(0).isFile() ? 'file' : 'pipe';
    return { name: 'standard input', kind, stream: process.stdin };
  }
  const address = addressOfUrl('udp', input);
  if (address) return { name: input, kind: 'datagrams', stream: listen(input, address, device) };
  if (/^\w+:\/\//.test(input)) throw new UsageError(`${input} can be read only with --encode`);
  return openPath(input);
}

function openPath(name: string): OpenInput {
  let fd: number;
  try {
    // Without O_NONBLOCK, opening one named pipe would wait for its writer, who may wait for another.
    fd = openSync(name, constants.O_RDONLY | constants.O_NONBLOCK);
  } catch (error) {
    throw new UsageError(`cannot read the input: ${messageOf(error)}`);
  }
  const stats = fstatSync(fd);
  if (stats.isFIFO()) return { name, kind: 'pipe', stream: new Socket({ fd, writable: false }) };
  if (stats.isFile()) return { name, kind: 'file', stream: createReadStream(name, { fd }) };
  closeSync(fd);
  if (stats.isDirectory()) throw new UsageError(`the input ${name} is a directory`);
  // A tuner's device gives a transport stream. A camera's gives an error, which says to use --encode.
  return { name, kind: 'pipe', stream: createReadStream(name) };
}

function listen(name: string, { source, ...at }: UrlAddress, device: string): Readable {
  const isGroup = isMulticast(at.address);
  if (source !== undefined && !isGroup) throw new UsageError(`${name}: only a group has a source`);
  const joined = isGroup ? deviceOf(device) : undefined;
  let socket: UdpSocket;
  let datagrams: Buffer[] = [];
  const stream = new Readable({
    read: () => undefined,
    destroy(error, done) {
      socket.close();
      done(error);
    },
  });
  try {
    socket = UdpSocket.open((opened) => {
      if (joined) opened.join(at, joined, source);
      else opened.bind(at.port, at.address);
      opened.growReceiveBuffer(UDP_BUFFER_BYTES);
      opened.listen(MAX_DATAGRAM_BYTES, {
        datagram: (bytes) => void datagrams.push(Buffer.from(withoutRtpHeader(bytes))),
        batch() {
          if (datagrams.length > 0) stream.push(Buffer.concat(datagrams));
          datagrams = [];
        },
      });
    }, familyOf(at.address));
  } catch (error) {
    throw new Error(`cannot listen on ${name}: ${messageOf(error)}`, { cause: error });
  }
  return stream;
}

const RTP = { bytes: 12, firstByte: 0x80, transportStream: 33 };

/** IPTV often wraps each datagram in RTP (RFC 2250), whose header holds nothing that we need. */
function withoutRtpHeader(datagram: Buffer): Buffer {
  const isRtp = datagram[0] === RTP.firstByte && (datagram[1] & 0x7f) === RTP.transportStream;
  return isRtp && datagram.length % 188 === RTP.bytes ? datagram.subarray(RTP.bytes) : datagram;
}
