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

type Key = number | bigint;

function keyOf(address: Address, port: number): Key {
  return typeof address === 'number' ? address * 65_536 + port : (address << 16n) | BigInt(port);
}

/**
 * Sends copies in place of packets: current kernels drop a packet that is rewritten in a verdict.
 * A copy meets the firewall's OUTPUT chain and the routing table as the daemon's own, and they may
 * refuse it. The first to each address and port is therefore sent while its original still waits.
 */
export class Copier {
  sendErrors = 0;
  /** The last refusal, and the last time that a copy found an interface's queue full. */
  refusal = { why: '', at: -Infinity };
  queueFullAt = -Infinity;
  private readonly senders: Partial<Record<Family, RawSender>> = {};
  private readonly proven = new Set<Key>();
  /** Until when each is left alone. */
  private readonly refused = new Map<Key, number>();
  private now = 0;
  private lastId = randomInt(2 ** 32);

  constructor(private readonly driver: Pick<Driver, 'openSender'>) {}

  /** False if the original is to go on instead. */
  send(
    packet: Buffer,
    headers: IpHeaders,
    copies: Copy[],
    { route, port, tag }: { route: Route; port: number; tag: number },
    now: number,
  ): boolean {
    this.now = now;
    const key = keyOf(headers.destination, port);
    const proven = this.proven.has(key);
    if (!proven && now < (this.refused.get(key) ?? 0)) return false;
    if (!proven) this.flush();
    const errors = this.sendErrors;
    const sender = this.senderFor(headers.family);
    sender.route(route);
    writeCopies(sender, packet, headers, copies, tag, (this.lastId = (this.lastId + 1) >>> 0));
    if (proven) return true;
    sender.flush();
    const sent = this.sendErrors === errors;
    if (this.proven.size === MAX_DESTINATIONS) this.proven.clear();
    if (sent) this.proven.add(key);
    else remember(this.refused, key, now + REFUSED_SECONDS, MAX_DESTINATIONS);
    return sent;
  }

  flush(): void {
    this.senders.ipv4?.flush();
    this.senders.ipv6?.flush();
  }

  close(): void {
    for (const sender of Object.values(this.senders)) sender.close();
  }

  senderFor(family: Family): RawSender {
    return (this.senders[family] ??= this.driver.openSender(
      (error) => this.onError(error),
      family,
    ));
  }

  private onError(error: unknown): void {
    if (error instanceof SystemError && error.code === 'ENOBUFS') {
      this.queueFullAt = this.now;
      return;
    }
    this.sendErrors++;
    this.refusal = { why: messageOf(error), at: this.now };
    // The firewall's rules have changed. A failed batch does not say which destination was refused,
    // so all must be proven again.
    this.proven.clear();
  }
}
