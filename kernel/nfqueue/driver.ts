import type { Family } from '../../wire/ip/address.js';
import type { PacketWriter } from '../../wire/tag/retag.js';

export interface QueueHandler {
  /** True to let the packet at `start..end` go on. `outIndex` is its egress interface. */
  onPacket(
    packet: Buffer,
    start: number,
    end: number,
    outIndex: number,
    mark: number,
    id: number,
  ): boolean;
  /**
   * For a handler that sends packets itself: called before any verdict takes effect. It returns the
   * ids of the packets that are to go on after all.
   */
  flush?(): readonly number[];
}

export interface QueueOptions {
  number: number;
  /** How much of each packet the handler needs. */
  copyBytes: number;
  bufferBytes: number;
  /** Told of a handler that threw. The packet has been let through. */
  onError(error: unknown): void;
}

export interface PacketQueue {
  /** Packets that found the queue full. */
  readonly overruns: number;
  /** Judges what is still queued first: the kernel would drop it. */
  close(): void;
}

export interface Route {
  /** The packets leave by this interface whatever a firewall makes of their mark; 0 is any. */
  outIndex: number;
  /** Whether the packets' source is an address of this machine, by which they may be routed. */
  ownSource: boolean;
  mark: number;
  /** Whether this machine's own listeners get multicast too. */
  loop: boolean;
}

export const ANY_ROUTE: Route = { outIndex: 0, ownSource: false, mark: 0, loop: false };

/** Sends whole IP packets of one family. The route holds for the packets written next. */
export interface RawSender extends PacketWriter {
  /** Given back with the error, if one of the packets written next is refused. */
  ticket: number;
  route(route: Route): void;
  flush(): void;
  close(): void;
}

export type OnSendError = (error: unknown, ticket: number) => void;

export interface Driver {
  /** Larger packets must not be queued. */
  readonly maxQueuedBytes?: number;
  openQueue(options: QueueOptions, handler: QueueHandler): PacketQueue;
  openSender(onError: OnSendError, family: Family): RawSender;
}

export const IPPROTO_RAW = 255;
export const SO_BINDTOIFINDEX = 62;
/** The level, and the numbers of MULTICAST_LOOP and RECVERR, without which a full queue is no error. */
export const RAW_OPTIONS = {
  ipv4: { level: 0, loop: 34, errors: 11 },
  ipv6: { level: 41, loop: 19, errors: 25 },
} as const;
export const RAW_SEND_BUFFER_BYTES = 16 * 2 ** 20;

export function queueRefusal(number: number, cause: unknown): Error {
  return new Error(
    `cannot bind NFQUEUE ${number}: another program holds that number (change ` +
      'nfqueue.first_queue), or this process lacks CAP_NET_ADMIN, or the kernel lacks NFQUEUE',
    { cause },
  );
}
