import { remember } from '../../probe/counts.js';
import { isMulticast, type Address } from '../../wire/ip/address.js';
import { destinationOf } from '../../wire/ip/headers.js';
import { IP_MAX_HEADER_BYTES } from '../../wire/ip/ipv4.js';

/** Packets from other cores may come between the two of a pair. */
const MAX_UNPAIRED = 64;

/**
 * When a router has itself joined a group on an egress interface, each packet that it forwards
 * there passes POSTROUTING twice: once as the copy for its own listener, which no rule can tell apart.
 * That copy comes first in IPv4, and in IPv6 second, if the other went on.
 */
export class LoopCopies {
  /** By interface index. */
  private joined = new Map<number, Set<Address>>();
  /** Set by multicast, so that `joined` is read often only while there is any. */
  consulted = false;
  private readonly unpaired = new Map<string, boolean>();

  setMemberships(memberships: { linkIndex: number; group: Address }[]): void {
    this.joined = new Map();
    for (const { linkIndex, group } of memberships) {
      this.joined.set(linkIndex, (this.joined.get(linkIndex) ?? new Set<Address>()).add(group));
    }
  }

  comesTwice(packet: Buffer, start: number, outIndex: number): boolean {
    const destination = destinationOf(packet, start);
    if (!isMulticast(destination)) return false;
    this.consulted = true;
    return this.joined.get(outIndex)?.has(destination) ?? false;
  }

  /** Judges one packet of a pair; `second` is told the verdict on the first. */
  judge(
    packet: Buffer,
    start: number,
    end: number,
    outIndex: number,
    judges: { first(): boolean; second(verdict: boolean): boolean },
  ): boolean {
    const head = packet.toString('latin1', start, Math.min(end, start + IP_MAX_HEADER_BYTES));
    const key = `${outIndex} ${head}`;
    const earlier = this.unpaired.get(key);
    if (earlier !== undefined) {
      this.unpaired.delete(key);
      return judges.second(earlier);
    }
    const verdict = judges.first();
    remember(this.unpaired, key, verdict, MAX_UNPAIRED);
    return verdict;
  }
}
