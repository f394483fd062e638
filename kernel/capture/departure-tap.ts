import { familyOf, readAddress, type Address } from '../../wire/ip/address.js';
import { destinationOf } from '../../wire/ip/headers.js';
import { IP } from '../../wire/ip/ipv4.js';
import { IP6, IP6_HEADER_BYTES } from '../../wire/ip/ipv6.js';
import { libc } from '../ffi/libc.js';
import { MessageBatch, NAME_BYTES } from '../ffi/message-batch.js';
import { attachFilter, OP, type Line } from './classic-assembler.js';
import { ETH_P, openTap, PACKET_OUTGOING, SKF_AD, SOCKADDR_LL, takeTapCounts } from './tap.js';

/** Two programs of this size, the old and the new, fit Linux 6.1's `optmem_max`. */
const MAX_RANGES = 84;
/** The packets of any further ignored interfaces are discarded only once they have been read. */
const MAX_IGNORED_IN_KERNEL = 40;

/** Sorted, of the last 32 bits of addresses. */
export type AddressRanges = [first: number, last: number][];

/** Covers the destinations. Where they are too many, it also covers the smallest gaps between. */
export function rangesOf(destinations: readonly Address[]): AddressRanges {
  const words = Uint32Array.from(destinations, (address) =>
    typeof address === 'number' ? address : Number(address & 0xffff_ffffn),
  ).sort();
  const gaps = words.subarray(1).map((word, i) => word - words[i]);
  const widestClosed = Math.max(1, gaps.sort().at(-MAX_RANGES) ?? 0);
  const ranges: AddressRanges = [];
  for (const word of words) {
    const last = ranges.at(-1);
    if (last && word - last[1] <= widestClosed) last[1] = word;
    else ranges.push([word, word]);
  }
  return ranges;
}

function programOf(ranges: AddressRanges, ignored: readonly number[]): Line[] {
  return [
    [OP.LD_WORD, SKF_AD.PKTTYPE],
    [OP.JEQ, PACKET_OUTGOING, '', 'no'],
    [OP.LD_WORD, SKF_AD.IFINDEX],
    ...ignored.slice(0, MAX_IGNORED_IN_KERNEL).map((index): Line => [OP.JEQ, index, 'no']),
    [OP.LD_WORD, SKF_AD.PROTOCOL],
    [OP.JEQ, ETH_P.IP, 'ipv4'],
    [OP.JEQ, ETH_P.IPV6, 'ipv6'],
    'no',
    [OP.RET, 0],
    'ipv6',
    [OP.LD_WORD, IP6.DESTINATION + 12],
    [OP.JGE, 0, 'search', 'search'],
    'ipv4',
    [OP.LD_WORD, IP.DESTINATION],
    'search',
    ...ranges.flatMap(([first, last]): Line[] => [
      [OP.JGT, last, 'next'],
      [OP.JGE, first, '', 'no'],
      [OP.RET, IP6_HEADER_BYTES],
      'no',
      [OP.RET, 0],
      'next',
    ]),
    [OP.RET, 0],
  ];
}

let batch: MessageBatch | undefined;

/**
 * Shows which of some destinations have packets leave the machine, tagged or not. One socket serves
 * all interfaces: binding or closing a packet socket makes the caller wait some 10 ms each time.
 */
export class DepartureTap {
  private readonly fd = openTap(programOf([], []));
  private watched = '';
  private ignored = new Set<number>();

  /** Leaves out the interfaces whose indexes are `ignored`. Give the busiest of them first. */
  watch(ranges: AddressRanges, ignored: readonly number[]): void {
    const watched = `${ranges.join()} ${ignored.join()}`;
    if (watched === this.watched) return;
    attachFilter(this.fd, programOf(ranges, ignored));
    this.ignored = new Set(ignored);
    this.watched = watched;
  }

  /** Adds the sources seen since the last call, by destination. False if the socket overflowed. */
  drain(sources: Map<Address, Set<Address>>): boolean {
    batch ??= new MessageBatch(512, IP6_HEADER_BYTES);
    const { data, names } = batch;
    const count = batch.receive(this.fd);
    for (let i = 0; i < count; i++) {
      if (this.ignored.has(names.readInt32LE(i * NAME_BYTES + SOCKADDR_LL.IFINDEX))) continue;
      const at = i * IP6_HEADER_BYTES;
      const destination = destinationOf(data, at);
      const known = sources.get(destination) ?? new Set<Address>();
      const family = familyOf(destination);
      const source = readAddress(data, at + (family === 'ipv6' ? IP6 : IP).SOURCE, family);
      sources.set(destination, known.add(source));
    }
    if (count <= 0) return true;
    return takeTapCounts(this.fd).dropped === 0 && count < batch.capacity;
  }

  close(): void {
    libc.close(this.fd);
  }
}
