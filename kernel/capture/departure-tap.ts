import { familyOf, readAddress, type Address } from '../../wire/ip/address.js';
import { destinationOf } from '../../wire/ip/headers.js';
import { IP } from '../../wire/ip/ipv4.js';
import { IP6, IP6_HEADER_BYTES } from '../../wire/ip/ipv6.js';
import { check, libc } from '../ffi/libc.js';
import { MessageBatch, NAME_BYTES } from '../ffi/message-batch.js';
import { AF_PACKET, openSocket, preparing, SOCK_DGRAM } from '../sockets/socket.js';
import { attachFilter, OP, type Line } from './classic-assembler.js';

/** ETH_P_ALL in network byte order: nothing narrower sees outgoing packets. */
const EVERY_PROTOCOL = 0x0300;
const ETH_P = { IP: 0x0800, IPV6: 0x86dd } as const;
const SKF_AD = { PROTOCOL: 0xffff_f000, PKTTYPE: 0xffff_f004, IFINDEX: 0xffff_f008 } as const;
const PACKET_OUTGOING = 4;
const SOL_PACKET = 263;
const PACKET_STATISTICS = 6;
const SOCKADDR_LL_IFINDEX = 4;
/** Two programs of this size, the old and the new, fit Linux 6.1's `optmem_max`. */
const MAX_RANGES = 84;
/** The packets of any further ignored interfaces are discarded only once they have been read. */
const MAX_IGNORED_IN_KERNEL = 40;

/** Sorted, of the last 32 bits of addresses. */
export type Ranges = [first: number, last: number][];

/** Covers the destinations. Where they are too many, it also covers the smallest gaps between. */
export function rangesOf(destinations: readonly Address[]): Ranges {
  const words = Uint32Array.from(destinations, (address) =>
    typeof address === 'number' ? address : Number(address & 0xffff_ffffn),
  ).sort();
  const gaps = words.subarray(1).map((word, i) => word - words[i]);
  const widestClosed = Math.max(1, gaps.sort().at(-MAX_RANGES) ?? 0);
  const ranges: Ranges = [];
  for (const word of words) {
    const last = ranges.at(-1);
    if (last && word - last[1] <= widestClosed) last[1] = word;
    else ranges.push([word, word]);
  }
  return ranges;
}

function programOf(ranges: Ranges, ignored: readonly number[]): Line[] {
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
  /** With no protocol it hears nothing until it is bound, by when it has its filter. */
  private readonly fd = openSocket(AF_PACKET, SOCK_DGRAM, 0, 'a packet socket (CAP_NET_RAW)');
  private watched = '';
  private ignored = new Set<number>();

  constructor() {
    preparing(this.fd, () => {
      attachFilter(this.fd, programOf([], []));
      const address = Buffer.alloc(20);
      address.writeUInt16LE(AF_PACKET, 0);
      address.writeUInt16LE(EVERY_PROTOCOL, 2);
      check(libc.bind(this.fd, address, address.length), 'bind a packet socket');
    });
  }

  /** Leaves out the interfaces whose indexes are `ignored`. Give the busiest of them first. */
  watch(ranges: Ranges, ignored: readonly number[]): void {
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
      if (this.ignored.has(names.readInt32LE(i * NAME_BYTES + SOCKADDR_LL_IFINDEX))) continue;
      const at = i * IP6_HEADER_BYTES;
      const destination = destinationOf(data, at);
      const known = sources.get(destination) ?? new Set<Address>();
      const family = familyOf(destination);
      const source = readAddress(data, at + (family === 'ipv6' ? IP6 : IP).SOURCE, family);
      sources.set(destination, known.add(source));
    }
    if (count <= 0) return true;
    const packetsAndDrops = new Uint32Array(2);
    libc.getsockopt(this.fd, SOL_PACKET, PACKET_STATISTICS, packetsAndDrops, Uint32Array.of(8));
    return packetsAndDrops[1] === 0 && count < batch.capacity;
  }

  close(): void {
    libc.close(this.fd);
  }
}
