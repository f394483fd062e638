import { readAddress, writeAddress, type Address } from '../../wire/ip/address.js';
import { destinationId, ipv6IdAt, mix } from '../../wire/neighbor/buckets.js';
import { IP, read32 } from '../../wire/ip/ipv4.js';
import { IP6 } from '../../wire/ip/ipv6.js';
import { isIpv6 } from './headers.js';

/** Beyond this many, destinations that have paused make room for new ones. */
export const MAX_DESTINATIONS = 8192;

/** The counters of one destination of tagged packets. */
export class Destination {
  packets = 0;
  inUse = false;
  private readonly bytes = new Uint8Array(16);

  constructor(
    readonly address: Address,
    readonly id: number,
    /**
     * Modulo 2³². It starts at an arbitrary value. If a destination is forgotten and counted anew,
     * the other end then sees an impossible jump, and ignores that interval.
     */
    public payloadBytes: number,
  ) {
    if (typeof address === 'bigint') writeAddress(this.bytes, 0, address);
  }

  isAt(packet: Uint8Array, at: number): boolean {
    for (let i = 0; i < 16; i++) if (packet[at + i] !== this.bytes[i]) return false;
    return true;
  }
}

/** Destinations by id. If two IPv6 addresses hash to one id, only the first is kept. */
export class DestinationTable {
  private readonly rows = new Map<number, Destination>();
  /** The hand of the clock algorithm, which evicts what was not used since its last round. */
  private hand = this.rows.values();
  private admitted = 0;

  get(id: number): Destination | undefined {
    return this.rows.get(id | 0);
  }

  of(address: Address): Destination {
    const id = destinationId(address);
    const row = this.get(id);
    if (row?.address === address) {
      row.inUse = true;
      return row;
    }
    const added = new Destination(address, id, mix(id, ++this.admitted));
    if (!row) this.admit(added);
    return added;
  }

  /** As `of`. For speed, it makes no bigint for an IPv6 destination that is in the table already. */
  ofPacket(packet: Uint8Array, start: number): Destination {
    if (!isIpv6(packet, start)) return this.of(read32(packet, start + IP.DESTINATION));
    const at = start + IP6.DESTINATION;
    const row = this.get(ipv6IdAt(packet, at));
    if (!row?.isAt(packet, at)) return this.of(readAddress(packet, at, 'ipv6'));
    row.inUse = true;
    return row;
  }

  private admit(added: Destination): void {
    while (this.rows.size >= MAX_DESTINATIONS) {
      const { value: row } = this.hand.next();
      if (!row) this.hand = this.rows.values();
      else if (row.inUse) row.inUse = false;
      else this.rows.delete(row.id | 0);
    }
    this.rows.set(added.id | 0, added);
  }
}
