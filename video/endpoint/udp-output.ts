import { Writable } from 'node:stream';
import { UsageError } from '../../config/errors.js';
import { UdpSendBatch } from '../../kernel/sockets/udp-send-batch.js';
import { UdpSocket } from '../../kernel/sockets/udp-socket.js';
import { deviceOf } from '../../tfmcc/endpoint/group.js';
import { familyOf, isMulticast } from '../../wire/ip/address.js';
import { TS_BYTES } from '../../wire/video/transport.js';
import { addressOfUrl } from './address.js';

/** Set-top boxes expect seven packets in a datagram, the most that fit an Ethernet frame. */
const DATAGRAM_BYTES = 7 * TS_BYTES;
/** A datagram leaves short if the rest of it does not come within this long. */
const MAX_WAIT_MILLISECONDS = 100;
/** Every player ignores this packet, so it is a harmless way to find out whether there is a route. */
const NULL_PACKET = Buffer.concat([Buffer.from('471fff10', 'hex')], TS_BYTES).fill(0xff, 4);

export interface UdpOutputOptions {
  /** For a group: the interface to send from. By default the routing table decides. */
  interface?: string;
  /** The interface to use if the routing table has no route to the group. */
  fallbackInterface?: string;
  /** For a group. 1 by default, which keeps it on the local network. */
  ttl?: number;
  /** A datagram could not be sent, as while a link is down. The stream goes on. */
  onRefused?: (error: Error) => void;
}

/** Sends a transport stream to `udp://ADDR:PORT`, which may be a group. Feed it a paced receiver. */
export function udpOutput(url: string, options: UdpOutputOptions = {}): Writable {
  const to = addressOfUrl('udp', url);
  if (!to || to.source !== undefined) throw new UsageError(`${url}: expected udp://ADDR:PORT`);
  const isGroup = isMulticast(to.address);
  const device = isGroup && options.interface ? deviceOf(options.interface) : undefined;
  const { ttl = 1, fallbackInterface } = options;
  const fallback =
    isGroup && !device && fallbackInterface ? deviceOf(fallbackInterface) : undefined;
  const socket = UdpSocket.open((opened) => {
    // Index 0 is no interface, which leaves the choice to the routing table.
    const anyDevice = { index: 0, address: 0, mtu: 0, up: true };
    if (isGroup) opened.multicastVia(device ?? anyDevice, ttl);
    const hasNoRoute = fallback && opened.sendTo(NULL_PACKET, to)?.code === 'ENETUNREACH';
    if (hasNoRoute) opened.multicastVia(fallback, ttl);
  }, familyOf(to.address));

  const batch = new UdpSendBatch(socket, to, DATAGRAM_BYTES, (error) => options.onRefused?.(error));

  let rest: Buffer = Buffer.alloc(0);
  /** Sends whole datagrams, and then the rest too if it has at least this many bytes. */
  const send = (leastBytes: number): void => {
    while (rest.length >= leastBytes) {
      const bytes = rest.copy(batch.slot, 0, 0, Math.min(rest.length, DATAGRAM_BYTES));
      batch.commit(bytes, undefined, true);
      rest = rest.subarray(bytes);
    }
    batch.flush();
  };
  const timer = setTimeout(() => send(1), MAX_WAIT_MILLISECONDS).unref();
  return new Writable({
    write(chunk: Buffer, _encoding, done) {
      rest = Buffer.concat([rest, chunk]);
      send(DATAGRAM_BYTES);
      timer.refresh();
      done();
    },
    final(done) {
      send(1);
      done();
    },
    destroy(error, done) {
      clearTimeout(timer);
      socket.close();
      done(error);
    },
  });
}
