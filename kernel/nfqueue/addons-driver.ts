import { createRequire } from 'node:module';
import { formatAddress, IP, IP_MAX_PACKET_BYTES, read32 } from '../../wire/ipv4.js';
import {
  IPPROTO_RAW,
  queueRefusal,
  RAW_SEND_BUFFER_BYTES,
  type Driver,
  type PacketQueue,
  type QueueHandler,
  type QueueOptions,
  type RawSender,
} from './driver.js';
import { IP_OPT, SO, SOL_IP, SOL_SOCKET } from '../sockets/socket.js';

const SO_BINDTOIFINDEX = 62;

interface QueuedPacket {
  info: { id: number; outdev: number; nfmark: number };
  payload: Buffer;
  setVerdict(verdict: number): void;
}

interface NfqueueAddon {
  createQueueHandler(number: number, bytes: number, on: (packet: QueuedPacket) => void): object;
}

interface RawSocket {
  setOption(level: number, option: number, value: number): void;
  close(): void;
  /** The public `send` waits a turn of the event loop for each packet, which would reorder them. */
  wrap: { send(data: Buffer, at: number, bytes: number, to: string, done: () => void): void };
}

interface RawSocketAddon {
  createSocket(options: { protocol: number }): RawSocket;
}

function load(name: string): unknown {
  try {
    return createRequire(import.meta.url)(name);
  } catch (cause) {
    throw new Error(
      `driver addons needs the optional npm package ${name}, which is not built for this Node; ` +
        `run "npm rebuild ${name}" in tufnet's folder, or use driver: ffi`,
      { cause },
    );
  }
}

/** The package cannot close a queue, so a closed one passes everything until it is opened again. */
class AddonQueue implements PacketQueue {
  overruns = 0;
  handler: QueueHandler | undefined;
  private lastId = 0;
  /** Held so that it is not collected while the package polls it. */
  readonly native: object;

  constructor(private readonly options: QueueOptions) {
    const addon = load('nfqueue') as NfqueueAddon;
    try {
      this.native = addon.createQueueHandler(options.number, options.bufferBytes / 2, (packet) =>
        packet.setVerdict(this.judge(packet) ? 1 : 0),
      );
    } catch (error) {
      throw queueRefusal(options.number, error);
    }
  }

  close(): void {
    this.handler = undefined;
  }

  private judge({ info, payload }: QueuedPacket): boolean {
    this.overruns += (info.id - this.lastId - 1) >>> 0;
    this.lastId = info.id;
    try {
      return this.handler?.onPacket(payload, 0, payload.length, info.outdev, info.nfmark) ?? true;
    } catch (error) {
      this.options.onError(error);
      return true;
    }
  }
}

class AddonSender implements RawSender {
  readonly buffer = Buffer.alloc(IP_MAX_PACKET_BYTES);
  private readonly socket = (load('raw-socket') as RawSocketAddon).createSocket({
    protocol: IPPROTO_RAW,
  });
  private outIndex = 0;
  private mark = 0;

  constructor(private readonly onError: (error: unknown) => void) {
    this.socket.setOption(SOL_IP, IP_OPT.MULTICAST_LOOP, 0);
    this.socket.setOption(SOL_SOCKET, SO.BROADCAST, 1);
    try {
      this.socket.setOption(SOL_SOCKET, SO.SNDBUFFORCE, RAW_SEND_BUFFER_BYTES);
    } catch {
      this.socket.setOption(SOL_SOCKET, SO.SNDBUF, RAW_SEND_BUFFER_BYTES);
    }
  }

  /** With no ancillary data in the package, the source cannot steer routing; the header keeps it. */
  route(outIndex: number, _source: number, mark: number): void {
    if (outIndex !== this.outIndex) this.socket.setOption(SOL_SOCKET, SO_BINDTOIFINDEX, outIndex);
    if (mark !== this.mark) this.socket.setOption(SOL_SOCKET, SO.MARK, mark);
    this.outIndex = outIndex;
    this.mark = mark;
  }

  begin(): number {
    return 0;
  }

  commit(bytes: number): void {
    const to = formatAddress(read32(this.buffer, IP.DESTINATION));
    try {
      this.socket.wrap.send(this.buffer, 0, bytes, to, () => {});
    } catch (error) {
      this.onError(error);
    }
  }

  flush(): void {}

  close(): void {
    this.socket.close();
  }
}

const queues = new Map<number, AddonQueue>();

export const addonsDriver: Driver = {
  // The package reads each message into 64 KiB, and never judges one that did not fit.
  maxQueuedBytes: 65_300,
  openQueue(options, handler) {
    const queue = queues.get(options.number) ?? new AddonQueue(options);
    queues.set(options.number, queue);
    queue.handler = handler;
    return queue;
  },
  openSender: (onError) => new AddonSender(onError),
};
