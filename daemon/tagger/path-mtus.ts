import { SystemError } from '../../kernel/ffi/libc.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import { watchRouteMtus } from '../../kernel/netlink/route-mtus.js';
import { TooBigSocket } from '../../kernel/sockets/icmp-socket.js';
import { TightSizes } from '../../tagger/tight-sizes.js';
import { FAMILIES, isMulticast, readAddress, type Family } from '../../wire/ip/address.js';
import { IP6 } from '../../wire/ip/ipv6.js';
import { encodeTooBig, readTooBig } from '../../wire/ip/too-big.js';
import { OWN_MARK } from '../firewall/marks.js';

/** RFC 4443 §2.4 asks for a limit. */
const MAX_ERRORS_A_REVIEW = 1000;

/** Learns the MTUs of paths, and tells senders behind a boundary what they may use. */
export class PathMtus {
  readonly tight = { ipv4: new TightSizes('ipv4'), ipv6: new TightSizes('ipv6') };
  private readonly sockets = new Map<Family, TooBigSocket>();
  private unwatchRoutes: (() => void) | undefined;

  private errorsSent = 0;

  constructor(private readonly onChange: () => void) {}

  /** Routes are read only for this machine's own packets: a router may have a million. */
  configure({ host, boundary }: { host: boolean; boundary: boolean }): void {
    if (host)
      this.unwatchRoutes ??= watchRouteMtus((family, mtu) => this.learn(family, mtu, Infinity));
    if (!host && !boundary) return this.close();
    for (const family of FAMILIES) if (!this.sockets.has(family)) this.listen(family);
  }

  learn(family: Family, mtu: number, nowSeconds = monotonicSeconds()): void {
    if (this.tight[family].learn(mtu, nowSeconds)) this.onChange();
  }

  /** Answers an IPv6 packet that fits this MTU only without a tag. False if it could not. */
  tellSender(packet: Buffer, mtu: number, inIndex: number): boolean {
    const source = readAddress(packet, IP6.SOURCE, 'ipv6');
    if (!source || isMulticast(source) || ++this.errorsSent > MAX_ERRORS_A_REVIEW) return false;
    return this.sockets.get('ipv6')?.send(encodeTooBig(mtu, packet), source, inIndex) ?? false;
  }

  review(nowSeconds: number): void {
    this.errorsSent = 0;
    for (const family of FAMILIES) if (this.tight[family].expire(nowSeconds)) this.onChange();
  }

  close(): void {
    this.unwatchRoutes?.();
    this.unwatchRoutes = undefined;
    for (const socket of this.sockets.values()) socket.close();
    this.sockets.clear();
  }

  private listen(family: Family): void {
    try {
      const onMessage = (icmp: Buffer): void => this.learn(family, readTooBig(icmp, family) ?? 0);
      this.sockets.set(family, new TooBigSocket(family, OWN_MARK, onMessage));
    } catch (error) {
      if (!(error instanceof SystemError && error.code === 'EAFNOSUPPORT')) throw error;
    }
  }
}
