import { errno, libc } from '../ffi/libc.js';
import {
  AF_INET,
  openSocket,
  preparing,
  setOption,
  SO,
  SOCK_DGRAM,
  SOCKADDR_IN_BYTES,
  sockaddrIn,
  SOL_SOCKET,
} from '../sockets/socket.js';

const EPERM = 1;
const DISCARD = sockaddrIn(0x7f00_0001, 9);

/** An empty, marked datagram on loopback, for a firewall rule to note and drop. */
export class Heartbeat {
  private readonly fd = openSocket(AF_INET, SOCK_DGRAM, 0, 'a UDP socket');

  constructor(mark: number) {
    preparing(this.fd, () => setOption(this.fd, SOL_SOCKET, SO.MARK, mark));
  }

  beat(): 'dropped' | 'delivered' | 'no-loopback' {
    if (libc.sendto(this.fd, null, 0, 0, DISCARD, SOCKADDR_IN_BYTES) >= 0) return 'delivered';
    return errno() === EPERM ? 'dropped' : 'no-loopback';
  }

  close(): void {
    libc.close(this.fd);
  }
}
