import type { Device } from '../../kernel/sockets/udp-interface.js';
import type { Listener } from '../../kernel/sockets/udp-reader.js';
import { UdpSocket, type Endpoint } from '../../kernel/sockets/udp-socket.js';
import { familyOf } from '../../wire/ip/address.js';
import { PacketType, SESSION_OFFSET, TYPE_OFFSET } from '../../wire/tfmcc/codec.js';
import { BEACON_SECONDS } from '../constants.js';
import { DEFAULT_TTL, MAX_PACKET_BYTES, type SenderOptions } from './options.js';

const FEEDBACK_BUFFER_BYTES = 2 ** 20;
/** Staying in the group would draw its other senders' traffic to this host. */
const SCOUT_SECONDS = 2.2 * BEACON_SECONDS;

/** One socket sends and takes replies. Others hear multicast feedback and, at first, other senders. */
export class SenderSockets {
  readonly main: UdpSocket;
  private readonly all: UdpSocket[] = [];
  private readonly scouting: NodeJS.Timeout;

  constructor(
    options: SenderOptions,
    private readonly group: Endpoint,
    device: Device,
    session: number,
    private readonly onArrival: Listener['datagram'],
  ) {
    this.main = this.open((socket) => {
      socket.multicastVia(device, options.ttl ?? DEFAULT_TTL);
      socket.setTrafficClass(options.dscp, options.ecn);
      socket.growReceiveBuffer(FEEDBACK_BUFFER_BYTES);
      socket.bind(options.replyPort ?? 0);
    });
    if (options.asm) {
      this.open((socket) => {
        socket.keepOnly({ offset: TYPE_OFFSET, bytes: 1, value: PacketType.feedback, equal: true });
        socket.join(group, device);
      });
    }
    const scout = this.openScout(device, session);
    this.scouting = setTimeout(() => scout?.close(), 1000 * SCOUT_SECONDS);
  }

  close(): void {
    clearTimeout(this.scouting);
    for (const socket of this.all) socket.close();
  }

  /** Sending needs no right to the group's port, so the scout is optional. */
  private openScout(device: Device, session: number): UdpSocket | undefined {
    try {
      return this.add((socket) => {
        socket.keepOnly({ offset: SESSION_OFFSET, bytes: 4, value: session, equal: false });
        socket.join(this.group, device);
      });
    } catch {
      return undefined;
    }
  }

  private open(prepare: (socket: UdpSocket) => void): UdpSocket {
    try {
      return this.add(prepare);
    } catch (error) {
      this.close();
      throw error;
    }
  }

  private add(prepare: (socket: UdpSocket) => void): UdpSocket {
    const socket = UdpSocket.open((opened) => {
      prepare(opened);
      opened.listen(MAX_PACKET_BYTES, { datagram: this.onArrival });
    }, familyOf(this.group.address));
    this.all.push(socket);
    return socket;
  }
}
