import type { Family } from '../../wire/ip/address.js';
import { errno, libc } from '../ffi/libc.js';
import { readProc } from '../host/proc.js';
import { AF_INET, AF_INET6, openSocket, SOCK_DGRAM, sockaddr } from '../sockets/socket.js';

const EPERM = 1;
const DISCARD_PORT = 9;
const KINDS = {
  ipv4: { domain: AF_INET, loopback: 0x7f00_0001, ipBytes: 28, list: 'tufnet', mask: '0.0.0.0' },
  ipv6: { domain: AF_INET6, loopback: 1n, ipBytes: 48, list: 'tufnet6', mask: '::' },
} as const;

/** iptables' matches for a heartbeat, and for the time of the last one. Marks are others' to change. */
export function heartbeatMatches(family: Family): { beat: string; recent: string } {
  const { ipBytes, list, mask } = KINDS[family];
  const own = `-m owner --uid-owner ${process.geteuid?.() ?? 0}`;
  return {
    beat: `-o lo -p udp --dport ${DISCARD_PORT} -m length --length ${ipBytes} ${own}`,
    // With this mask, every packet looks up the same entry.
    recent: `-m recent --name ${list} --mask ${mask}`,
  };
}

/** An empty datagram on loopback, for a firewall rule to note and drop. */
export class Heartbeat {
  private readonly fd: number;
  private readonly to: Buffer;

  constructor(private readonly family: Family) {
    this.fd = openSocket(KINDS[family].domain, SOCK_DGRAM, 0, 'a UDP socket');
    this.to = sockaddr({ address: KINDS[family].loopback, port: DISCARD_PORT });
  }

  beat(): 'dropped' | 'delivered' | 'no-loopback' {
    if (libc.sendto(this.fd, null, 0, 0, this.to, this.to.length) >= 0) return 'delivered';
    return errno() === EPERM ? 'dropped' : 'no-loopback';
  }

  /** Changes with each beat that the rule notes. Undefined if it cannot be read. */
  record(): string | undefined {
    return readProc(`net/xt_recent/${KINDS[this.family].list}`);
  }

  close(): void {
    libc.close(this.fd);
  }
}
