import { createRequire } from 'node:module';
import { formatAddress, type Family } from '../../wire/ip/address.js';
import { destinationOf } from '../../wire/ip/headers.js';
import { IP_MAX_PACKET_BYTES } from '../../wire/ip/ipv4.js';
import {
  ANY_ROUTE,
  IPPROTO_RAW,
  RAW_OPTIONS,
  SO_BINDTOIFINDEX,
  type Route,
  queueRefusal,
  RAW_SEND_BUFFER_BYTES,
  type Driver,
  type OnSendError,
  type PacketQueue,
  type QueueHandler,
  type QueueOptions,
  type RawSender,
} from './driver.js';
import { SO, SOL_SOCKET } from '../sockets/socket.js';

const ADDRESS_FAMILY = { ipv4: 1, ipv6: 2 } as const;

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
  createSocket(options: { protocol: number; addressFamily: number }): RawSocket;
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
      return (
        this.handler?.onPacket(payload, 0, payload.length, info.outdev, info.nfmark, info.id) ??
        true
      );
    } catch (error) {
      this.options.onError(error);
      return true;
    }
  }
}

class AddonSender implements RawSender {
  readonly buffer = Buffer.alloc(IP_MAX_PACKET_BYTES);
  ticket = 0;
  private readonly socket: RawSocket;
  private current = ANY_ROUTE;

  constructor(
    private readonly onError: OnSendError,
    private readonly family: Family,
  ) {
    const addon = load('raw-socket') as RawSocketAddon;
    this.socket = addon.createSocket({
      protocol: IPPROTO_RAW,
      addressFamily: ADDRESS_FAMILY[family],
    });
    this.socket.setOption(RAW_OPTIONS[family].level, RAW_OPTIONS[family].loop, 0);
    this.socket.setOption(SOL_SOCKET, SO.BROADCAST, 1);
    try {
      this.socket.setOption(SOL_SOCKET, SO.SNDBUFFORCE, RAW_SEND_BUFFER_BYTES);
    } catch {
      this.socket.setOption(SOL_SOCKET, SO.SNDBUF, RAW_SEND_BUFFER_BYTES);
    }
  }

  /** With no ancillary data in the package, the source cannot steer routing; the header keeps it. */
  route(route: Route): void {
    const { socket, current } = this;
    const { level, loop } = RAW_OPTIONS[this.family];
    if (route.outIndex !== current.outIndex)
      socket.setOption(SOL_SOCKET, SO_BINDTOIFINDEX, route.outIndex);
    if (route.mark !== current.mark) socket.setOption(SOL_SOCKET, SO.MARK, route.mark);
    if (route.loop !== current.loop) socket.setOption(level, loop, Number(route.loop));
    this.current = route;
  }

  begin(): number {
    return 0;
  }

  commit(bytes: number): void {
    const to = formatAddress(destinationOf(this.buffer, 0));
    try {
      this.socket.wrap.send(this.buffer, 0, bytes, to, () => {});
    } catch (error) {
      this.onError(error, this.ticket);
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
  openSender: (onError, family) => new AddonSender(onError, family),
};
