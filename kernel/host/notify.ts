import { libc } from '../ffi/libc.js';
import { AF_UNIX, openSocket, SOCK_DGRAM } from '../sockets/socket.js';

/** sd_notify(3). Does nothing outside systemd. Node itself has no Unix datagram socket. */
export function notifySystemd(state: string): void {
  const path = process.env.NOTIFY_SOCKET;
  if (!path) return;
  const address = Buffer.concat([Buffer.of(AF_UNIX, 0), Buffer.from(path.replace(/^@/, '\0'))]);
  const message = Buffer.from(state);
  const fd = openSocket(AF_UNIX, SOCK_DGRAM, 0, 'a socket to systemd');
  libc.sendto(fd, message, message.length, 0, address, address.length);
  libc.close(fd);
}
