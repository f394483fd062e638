import { PROBE_TTL } from '../../wire/probe.js';
import { TAG_OPTION_BYTES, writeTagOption } from '../../wire/tag-option.js';
import { check, libc } from '../ffi/libc.js';
import { controlSpace, MessageBatch, NAME_BYTES } from '../ffi/message-batch.js';
import { watchReadable } from '../ffi/readable.js';
import {
  AF_INET,
  growBuffer,
  IP_OPT,
  openSocket,
  preparing,
  setOption,
  SOCK_DGRAM,
  SOCKADDR_IN_BYTES,
  sockaddrIn,
  SOL_IP,
  SOL_SOCKET,
  writeSockaddrIn,
} from './socket.js';

const IP_RECVOPTS = 6;
const IP_RECVTTL = 12;
const SO_DONTROUTE = 5;
const PKTINFO_BYTES = 12;
/** Longer than any probe, so that an oversized one is seen to be. */
const SLOT_BYTES = 1280;
const CONTROL_BYTES = 128;

export interface Peer {
  index: number;
  address: number;
  port: number;
  /** Our own address; 0 lets the kernel choose. */
  local: number;
}

export interface NeighborDatagram {
  /** Good until the callback returns. */
  bytes: Buffer;
  peer: Peer;
  onLink: boolean;
  hadOptions: boolean;
}

/** UDP to and from directly attached machines. */
export class NeighborSocket {
  private readonly fd = openSocket(AF_INET, SOCK_DGRAM, 0, 'a UDP socket');
  private readonly inbox = new MessageBatch(256, SLOT_BYTES, CONTROL_BYTES);
  private readonly outbox = new MessageBatch(1, SLOT_BYTES, CONTROL_BYTES);
  private readonly unwatch: () => void;

  constructor(
    readonly port: number,
    onDatagram: (datagram: NeighborDatagram) => void,
  ) {
    const { fd } = this;
    preparing(fd, () => {
      for (const option of [IP_OPT.PKTINFO, IP_RECVOPTS, IP_RECVTTL]) {
        setOption(fd, SOL_IP, option, 1);
      }
      setOption(fd, SOL_IP, IP_OPT.TTL, PROBE_TTL);
      setOption(fd, SOL_SOCKET, SO_DONTROUTE, 1);
      // Room for a flood of forgeries, and for probes that wait on a neighbour that is gone.
      growBuffer(fd, 'receive', 2 ** 21);
      growBuffer(fd, 'send', 2 ** 23);
      check(libc.bind(fd, sockaddrIn(0, port), SOCKADDR_IN_BYTES), `bind UDP port ${port}`);
    });
    this.unwatch = watchReadable(fd, () => {
      const count = this.inbox.receive(fd);
      for (let i = 0; i < count; i++) onDatagram(this.datagram(i));
    });
  }

  /** False when the kernel refused it, as it does while the interface is down. */
  send(bytes: Buffer, peer: Peer, tag?: number): boolean {
    const { outbox } = this;
    bytes.copy(outbox.data);
    writeSockaddrIn(outbox.names, 0, peer.address, peer.port);
    const pktinfo = outbox.writeControl(0, SOL_IP, IP_OPT.PKTINFO, PKTINFO_BYTES);
    outbox.control.writeUInt32LE(peer.index, pktinfo);
    outbox.control.writeUInt32BE(peer.local, pktinfo + 4);
    let controlBytes = controlSpace(PKTINFO_BYTES);
    if (tag !== undefined) {
      const option = outbox.writeControl(controlBytes, SOL_IP, IP_OPT.RETOPTS, TAG_OPTION_BYTES);
      writeTagOption(outbox.control, option, tag);
      controlBytes += controlSpace(TAG_OPTION_BYTES);
    }
    outbox.setLengths(0, bytes.length, SOCKADDR_IN_BYTES, controlBytes);
    return outbox.send(this.fd, 0, 1) === 1;
  }

  close(): void {
    this.unwatch();
    libc.close(this.fd);
  }

  private datagram(i: number): NeighborDatagram {
    const { inbox } = this;
    const pktinfo = inbox.findControl(i, SOL_IP, IP_OPT.PKTINFO);
    const ttl = inbox.findControl(i, SOL_IP, IP_OPT.TTL);
    return {
      bytes: inbox.data.subarray(i * SLOT_BYTES, i * SLOT_BYTES + inbox.receivedBytes(i)),
      peer: {
        index: pktinfo < 0 ? 0 : inbox.control.readUInt32LE(pktinfo),
        address: inbox.names.readUInt32BE(i * NAME_BYTES + 4),
        port: inbox.names.readUInt16BE(i * NAME_BYTES + 2),
        local: pktinfo < 0 ? 0 : inbox.control.readUInt32BE(pktinfo + 4),
      },
      onLink: ttl >= 0 && inbox.control.readInt32LE(ttl) === PROBE_TTL,
      hadOptions: inbox.findControl(i, SOL_IP, IP_RECVOPTS) >= 0,
    };
  }
}
