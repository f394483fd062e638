import {
  isMulticast,
  readAddress,
  writeAddress,
  type Address,
  type Family,
} from '../../wire/ip/address.js';
import { IP_OPT, IPV6_OPT } from './socket.js';
import { UDP_FAMILIES, type UdpFamily } from './udp-family.js';

const IP = { RECVOPTS: 6, RECVTTL: 12 } as const;
const IPV6 = {
  RECVPKTINFO: 49,
  PKTINFO: 50,
  RECVHOPLIMIT: 51,
  HOPLIMIT: 52,
  RECVHOPOPTS: 53,
} as const;

interface PacketInfo {
  index: number;
  destination: Address;
  /** The address to answer from, or 0 if the kernel is to choose. */
  local: Address;
}

/** What a socket for neighbours needs in each family. */
interface NeighborFamily extends UdpFamily {
  switchedOn: number[];
  unicastHops: number;
  multicastLoop: number;
  /** Types of control messages. */
  arrivalHops: number;
  arrivalOptions: number;
  packetInfo: number;
  packetInfoBytes: number;
  readPacketInfo(control: Buffer, at: number): PacketInfo;
  writePacketInfo(control: Buffer, at: number, index: number, local: Address): void;
}

export const NEIGHBOR_FAMILIES: Record<Family, NeighborFamily> = {
  ipv4: {
    ...UDP_FAMILIES.ipv4,
    switchedOn: [IP_OPT.PKTINFO, IP.RECVOPTS, IP.RECVTTL],
    unicastHops: IP_OPT.TTL,
    multicastLoop: IP_OPT.MULTICAST_LOOP,
    arrivalHops: IP_OPT.TTL,
    arrivalOptions: IP.RECVOPTS,
    packetInfo: IP_OPT.PKTINFO,
    packetInfoBytes: 12,
    readPacketInfo: (control, at) => ({
      index: control.readUInt32LE(at),
      local: control.readUInt32BE(at + 4),
      destination: control.readUInt32BE(at + 8),
    }),
    writePacketInfo(control, at, index, local) {
      control.writeUInt32LE(index, at);
      writeAddress(control, at + 4, local);
    },
  },
  ipv6: {
    ...UDP_FAMILIES.ipv6,
    switchedOn: [IPV6_OPT.V6ONLY, IPV6.RECVPKTINFO, IPV6.RECVHOPOPTS, IPV6.RECVHOPLIMIT],
    unicastHops: IPV6_OPT.UNICAST_HOPS,
    multicastLoop: IPV6_OPT.MULTICAST_LOOP,
    arrivalHops: IPV6.HOPLIMIT,
    arrivalOptions: IPV6_OPT.HOPOPTS,
    packetInfo: IPV6.PKTINFO,
    packetInfoBytes: 20,
    readPacketInfo(control, at) {
      const destination = readAddress(control, at, 'ipv6');
      const local = isMulticast(destination) ? 0 : destination;
      return { index: control.readUInt32LE(at + 16), local, destination };
    },
    writePacketInfo(control, at, index, local) {
      writeAddress(control, at, local);
      control.writeUInt32LE(index, at + 16);
    },
  },
};
