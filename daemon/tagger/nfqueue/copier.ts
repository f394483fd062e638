import { randomInt } from 'node:crypto';
import { messageOf } from '../../../config/errors.js';
import { SystemError } from '../../../kernel/ffi/libc.js';
import type { Driver, RawSender, Route } from '../../../kernel/nfqueue/driver.js';
import { remember } from '../../../probe/counts.js';
import type { Address, Family } from '../../../wire/ip/address.js';
import type { IpHeaders } from '../../../wire/ip/headers.js';
import { writeCopies, type Copy } from '../../../wire/tag/retag.js';

/** A refused copy may have cost its sender an ICMP error, so the next try is some time off. */
export const REFUSED_SECONDS = 60;
const MAX_DESTINATIONS = 65_536;
const MAX_WAITING = 1024;

type Key = number | bigint;

export interface CopyOrder {
  route: Route;
  port: number;
  tag: number;
  onRefused: () => void;
}

/** A queued packet whose copies may not have been sent yet. */
interface WaitingOriginal {
  key: Key;
  isRefused: boolean;
  onRefused?: () => void;
}

function keyOf(address: Address, port: number): Key {
  return typeof address === 'number' ? address * 65_536 + port : (address << 16n) | BigInt(port);
}

/**
 * Sends copies in place of packets: current kernels drop a packet that is rewritten in a verdict.
 * A copy meets the firewall's OUTPUT chain and the routing table as the daemon's own, and they may
 * refuse it. Each is therefore sent while its original still waits, and that goes on if it is refused.
 */
export class Copier {
  sendErrors = 0;
  /** The last refusal, and the last time that a copy found an interface's queue full. */
  refusal = { why: '', at: -Infinity };
  queueFullAt = -Infinity;
  private readonly senders: Partial<Record<Family, RawSender>> = {};
  private readonly waiting: WaitingOriginal[] = [];
  /** Until when each is left alone. */
  private readonly refused = new Map<Key, number>();
  private now = 0;
  private lastId = randomInt(2 ** 32);

  constructor(private readonly driver: Pick<Driver, 'openSender'>) {}

  /** False if the original is to go on instead. `onRefused` says the same later, until `flush`. */
  send(
    packet: Buffer,
    headers: IpHeaders,
    copies: Copy[],
    { route, port, tag, onRefused }: CopyOrder,
    now: number,
  ): boolean {
    this.now = now;
    const key = keyOf(headers.destination, port);
    if (this.refused.size > 0 && now < (this.refused.get(key) ?? 0)) return false;
    // One driver sends each copy at once, and never calls `flush`.
    if (this.waiting.length === MAX_WAITING) this.flush();
    const sender = this.senderFor(headers.family);
    const original: WaitingOriginal = { key, isRefused: false };
    sender.route(route);
    sender.ticket = this.waiting.push(original) - 1;
    writeCopies(sender, packet, headers, copies, tag, (this.lastId = (this.lastId + 1) >>> 0));
    original.onRefused = onRefused;
    return !original.isRefused;
  }

  flush(): void {
    this.senders.ipv4?.flush();
    this.senders.ipv6?.flush();
    this.waiting.length = 0;
  }

  close(): void {
    for (const sender of Object.values(this.senders)) sender.close();
  }

  senderFor(family: Family): RawSender {
    return (this.senders[family] ??= this.driver.openSender(
      (error, ticket) => this.onError(error, this.waiting[ticket]),
      family,
    ));
  }

  private onError(error: unknown, original: WaitingOriginal): void {
    if (error instanceof SystemError && error.code === 'ENOBUFS') {
      this.queueFullAt = this.now;
      return;
    }
    this.sendErrors++;
    this.refusal = { why: messageOf(error), at: this.now };
    if (original.isRefused) return;
    original.isRefused = true;
    remember(this.refused, original.key, this.now + REFUSED_SECONDS, MAX_DESTINATIONS);
    original.onRefused?.();
  }
}
