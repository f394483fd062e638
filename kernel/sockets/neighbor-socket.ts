import {
  FAMILIES,
  familyOf,
  isMulticast,
  type Address,
  type Family,
} from '../../wire/ip/address.js';
import { PROBE_TTL } from '../../wire/neighbor/probe.js';
import { TAG_OPTION_BYTES } from '../../wire/tag/option.js';
import { check, libc, SystemError } from '../ffi/libc.js';
import { controlSpace, MessageBatch, NAME_BYTES } from '../ffi/message-batch.js';
import { watchReadable } from '../ffi/readable.js';
import { NEIGHBOR_FAMILIES } from './neighbor-family.js';
import {
  growBuffer,
  openSocket,
  preparing,
  readSockaddr,
  setOption,
  SOCK_DGRAM,
  sockaddr,
  SOL_SOCKET,
} from './socket.js';

const SO_REUSEADDR = 2;
const SO_DONTROUTE = 5;
const SO_BINDTOIFINDEX = 62;
/** Enough for the replies of 256 neighbours, and few enough that a flood delays no timer for long. */
const MAX_BATCHES_AT_ONCE = 8;
/** Longer than any message, so that an oversized one is seen to be. */
const SLOT_BYTES = 1280;
const CONTROL_BYTES = 256;

export interface Peer {
  index: number;
  address: Address;
  port: number;
  /** Our own address; 0 lets the kernel choose, in either family. */
  local: Address;
}

export interface NeighborDatagram {
  /** Good until the callback returns. */
  bytes: Buffer;
  peer: Peer;
  onLink: boolean;
  /** IPv4 options, or a hop-by-hop header. */
  hadOptions: boolean;
  toGroup: boolean;
  /** How many routers it has crossed, if it was sent with the highest TTL. */
  routersCrossed: number;
}

interface OpenSocket {
  fd: number;
  family: Family;
  /** The interface that it is bound to, or 0. */
  index: number;
  unwatch: () => void;
}

/**
 * UDP to and from directly attached machines, in both families where the kernel has both.
 *
 * It must not ask for timestamps. Linux would then stamp every packet on the machine, and fq drops
 * routed multicast that has such a stamp.
 */
export class NeighborSocket {
  private readonly inbox = new MessageBatch(64, SLOT_BYTES, CONTROL_BYTES);
  private readonly outbox = new MessageBatch(1, SLOT_BYTES, CONTROL_BYTES);
  private sockets: OpenSocket[] = [];

  constructor(
    readonly port: number,
    private readonly onDatagram: (datagram: NeighborDatagram) => void,
  ) {
    for (const family of FAMILIES) {
      try {
        this.open(family, 0);
      } catch (error) {
        if (error instanceof SystemError && error.code === 'EAFNOSUPPORT') continue;
        this.close();
        throw error;
      }
    }
  }

  /**
   * A socket that is not bound to an interface hears nothing that arrives in a VRF. So each of
   * these links that has a master, as one in a VRF does, gets sockets of its own.
   */
  followLinks(links: readonly { index: number; master: number | undefined }[]): void {
    const wanted = links.flatMap(({ index, master }) => (master === undefined ? [] : index));
    this.closeSockets(({ index }) => index !== 0 && !wanted.includes(index));
    const missing = wanted.filter((one) => !this.sockets.some(({ index }) => index === one));
    for (const { fd, family } of this.sockets.filter(({ index }) => index === 0)) {
      // The port is shared only for a moment, so that no other program can join in later.
      setOption(fd, SOL_SOCKET, SO_REUSEADDR, Number(missing.length > 0));
      try {
        for (const index of missing) this.open(family, index);
      } finally {
        setOption(fd, SOL_SOCKET, SO_REUSEADDR, 0);
      }
    }
  }

  /** False when the kernel refused it, as it does while the interface is down. */
  send(bytes: Buffer, peer: Peer, tag?: number): boolean {
    const { outbox } = this;
    const socket = this.socketFor(peer);
    if (!socket) return false;
    const family = NEIGHBOR_FAMILIES[familyOf(peer.address)];
    bytes.copy(outbox.data);
    const nameBytes = sockaddr(peer, peer.index).copy(outbox.names);
    const info = outbox.writeControl(0, family.level, family.packetInfo, family.packetInfoBytes);
    outbox.control.fill(0, info, info + family.packetInfoBytes);
    family.writePacketInfo(outbox.control, info, peer.index, peer.local);
    let controlBytes = controlSpace(family.packetInfoBytes);
    if (tag !== undefined) {
      const at = outbox.writeControl(
        controlBytes,
        family.level,
        family.tagControl,
        TAG_OPTION_BYTES,
      );
      family.writeTag(outbox.control, at, tag);
      controlBytes += controlSpace(TAG_OPTION_BYTES);
    }
    outbox.setLengths(0, bytes.length, nameBytes, controlBytes);
    return outbox.send(socket.fd, 0, 1) === 1;
  }

  /** As `send`, to a machine that is some routers away. Only `tufnet trace` has a use for that. */
  sendRouted(bytes: Buffer, peer: Peer): boolean {
    const socket = this.socketFor(peer);
    if (!socket) return false;
    setOption(socket.fd, SOL_SOCKET, SO_DONTROUTE, 0);
    try {
      return this.send(bytes, peer);
    } finally {
      setOption(socket.fd, SOL_SOCKET, SO_DONTROUTE, 1);
    }
  }

  /** Hands on what has arrived, without waiting for the event loop to notice it. */
  readWaiting(): void {
    for (const socket of this.sockets) {
      for (let batch = 0; batch < MAX_BATCHES_AT_ONCE; batch++) {
        if (this.read(socket) < this.inbox.capacity) break;
      }
    }
  }

  close(): void {
    this.closeSockets(() => true);
  }

  private open(family: Family, index: number): void {
    const fd = openOnLink(family, this.port, index);
    const unwatch = watchReadable(fd, () => this.read({ fd, family, index }));
    this.sockets.push({ fd, family, index, unwatch });
  }

  private closeSockets(isClosed: (socket: OpenSocket) => boolean): void {
    for (const { fd, unwatch } of this.sockets.filter(isClosed)) {
      unwatch();
      libc.close(fd);
    }
    this.sockets = this.sockets.filter((socket) => !isClosed(socket));
  }

  /** The sockets that are bound to no interface come first in the list. */
  private socketFor(peer: Peer): OpenSocket | undefined {
    return this.sockets.findLast(
      ({ family, index }) => family === familyOf(peer.address) && [0, peer.index].includes(index),
    );
  }

  private read({ fd, family: name, index: boundIndex }: Omit<OpenSocket, 'unwatch'>): number {
    const { inbox } = this;
    const family = NEIGHBOR_FAMILIES[name];
    const count = inbox.receive(fd);
    if (count <= 0) return 0;
    for (let i = 0; i < count; i++) {
      const find = (type: number): number => inbox.findControl(i, family.level, type);
      const [info, hops] = [find(family.packetInfo), find(family.arrivalHops)];
      if (info < 0) continue;
      const { index, local, destination } = family.readPacketInfo(inbox.control, info);
      const routersCrossed = PROBE_TTL - (hops < 0 ? 0 : inbox.control.readInt32LE(hops));
      this.onDatagram({
        bytes: inbox.data.subarray(i * SLOT_BYTES, i * SLOT_BYTES + inbox.receivedBytes(i)),
        peer: { ...readSockaddr(inbox.names, i * NAME_BYTES), index: boundIndex || index, local },
        onLink: routersCrossed === 0,
        routersCrossed,
        hadOptions: find(family.arrivalOptions) >= 0,
        toGroup: isMulticast(destination),
      });
    }
    return count;
  }
}

function openOnLink(name: Family, port: number, index: number): number {
  const family = NEIGHBOR_FAMILIES[name];
  const fd = openSocket(family.domain, SOCK_DGRAM, 0, 'a UDP socket');
  return preparing(fd, () => {
    for (const option of family.switchedOn) setOption(fd, family.level, option, 1);
    setOption(fd, family.level, family.unicastHops, PROBE_TTL);
    setOption(fd, family.level, family.multicastHops, PROBE_TTL);
    // A router is not its own neighbour.
    setOption(fd, family.level, family.multicastLoop, 0);
    setOption(fd, SOL_SOCKET, SO_DONTROUTE, 1);
    // Room for a flood of forgeries, and for probes that wait on a neighbour that is gone.
    growBuffer(fd, 'receive', 2 ** 21);
    growBuffer(fd, 'send', 2 ** 23);
    const any = sockaddr({ address: family.anyAddress, port });
    if (index !== 0) setOption(fd, SOL_SOCKET, SO_BINDTOIFINDEX, index);
    setOption(fd, SOL_SOCKET, SO_REUSEADDR, Number(index !== 0));
    check(libc.bind(fd, any, any.length), `bind UDP port ${port}`);
    setOption(fd, SOL_SOCKET, SO_REUSEADDR, 0);
    return fd;
  });
}
