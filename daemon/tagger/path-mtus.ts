import { SystemError } from '../../kernel/ffi/libc.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import { pathMtu, TooBigSocket } from '../../kernel/sockets/icmp-socket.js';
import { remember } from '../../probe/counts.js';
import { TightSizes } from '../../tagger/tight-sizes.js';
import { FAMILIES, type Address, type Family } from '../../wire/ip/address.js';
import { readTooBig } from '../../wire/ip/too-big.js';

const MAX_CACHED_PATHS = 4096;

/** Learns the MTUs of paths, from ICMP errors and from routes. */
export class PathMtus {
  readonly tight = { ipv4: new TightSizes('ipv4'), ipv6: new TightSizes('ipv6') };
  private readonly sockets = new Map<Family, TooBigSocket>();
  private readonly cached = new Map<string, number>();

  constructor(private readonly onChange: () => void) {}

  listen(): void {
    for (const family of FAMILIES) if (!this.sockets.has(family)) this.open(family);
  }

  /** An MTU learned at Infinity, as a route's is, never expires. */
  learn(family: Family, mtu: number, now = monotonicSeconds()): void {
    this.cached.clear();
    if (this.tight[family].learn(mtu, now)) this.onChange();
  }

  /** The size at which the kernel would cut this machine's own datagrams for a destination. */
  toward(destination: Address, outIndex: number): number {
    const key = `${outIndex} ${destination}`;
    const mtu = this.cached.get(key) ?? pathMtu(destination, outIndex) ?? Infinity;
    remember(this.cached, key, mtu, MAX_CACHED_PATHS);
    return mtu;
  }

  review(now: number): void {
    this.cached.clear();
    for (const family of FAMILIES) if (this.tight[family].expire(now)) this.onChange();
  }

  close(): void {
    for (const socket of this.sockets.values()) socket.close();
    this.sockets.clear();
  }

  private open(family: Family): void {
    try {
      const onMessage = (icmp: Buffer): void => this.learn(family, readTooBig(icmp, family) ?? 0);
      this.sockets.set(family, new TooBigSocket(family, onMessage));
    } catch (error) {
      if (!(error instanceof SystemError && error.code === 'EAFNOSUPPORT')) throw error;
    }
  }
}
