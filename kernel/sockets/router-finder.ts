import { familyOf, type Address } from '../../wire/ip/address.js';
import { libc } from '../ffi/libc.js';
import { MessageBatch, NAME_BYTES } from '../ffi/message-batch.js';
import { NEIGHBOR_FAMILIES } from './neighbor-family.js';
import { openSocket, preparing, readSockaddr, setOption, SOCK_DGRAM, sockaddr } from './socket.js';

const RECVERR = { ipv4: 11, ipv6: 25 } as const;
const MSG_ERRQUEUE = 0x2000;
/** traceroute's first port. A probe goes to this plus its TTL, which the ICMP error then quotes. */
const BASE_PORT = 33_434;
/** In struct sock_extended_err, after which comes the address of whoever sent the error. */
const ERROR = { originAt: 4, bytes: 16 } as const;
const ORIGIN_ICMP = { ipv4: 2, ipv6: 3 } as const;

let batch: MessageBatch | undefined;

/** Finds the routers on the way to an address, as traceroute does. */
export class RouterFinder {
  private readonly fd: number;
  private readonly found = new Map<number, Address>();

  constructor(readonly target: Address) {
    const { domain, level } = NEIGHBOR_FAMILIES[familyOf(target)];
    this.fd = openSocket(domain, SOCK_DGRAM, 0, 'a UDP socket');
    preparing(this.fd, () => setOption(this.fd, level, RECVERR[familyOf(target)], 1));
  }

  /** Sends one empty datagram, which runs out of TTL this many hops away. */
  probe(distance: number): void {
    const { level, unicastHops } = NEIGHBOR_FAMILIES[familyOf(this.target)];
    setOption(this.fd, level, unicastHops, distance);
    const to = sockaddr({ address: this.target, port: BASE_PORT + distance });
    libc.sendto(this.fd, null, 0, 0, to, to.length);
  }

  /** Whoever has answered a probe from that distance: a router, or the target itself. */
  at(distance: number): Address | undefined {
    const family = familyOf(this.target);
    batch ??= new MessageBatch(16, 8, 128);
    for (let i = 0, count = batch.receive(this.fd, MSG_ERRQUEUE); i < count; i++) {
      const at = batch.findControl(i, NEIGHBOR_FAMILIES[family].level, RECVERR[family]);
      if (at < 0 || batch.control[at + ERROR.originAt] !== ORIGIN_ICMP[family]) continue;
      const { port } = readSockaddr(batch.names, i * NAME_BYTES);
      this.found.set(port - BASE_PORT, readSockaddr(batch.control, at + ERROR.bytes).address);
    }
    return this.found.get(distance);
  }

  close(): void {
    libc.close(this.fd);
  }
}
