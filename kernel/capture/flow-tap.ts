import { familyOf, readAddress, writeAddress, type Address } from '../../wire/ip/address.js';
import { IP, PROTOCOL_UDP, read16 } from '../../wire/ip/ipv4.js';
import { IP6, IP6_HEADER_BYTES } from '../../wire/ip/ipv6.js';
import { libc } from '../ffi/libc.js';
import { MessageBatch, NAME_BYTES } from '../ffi/message-batch.js';
import { growBuffer } from '../sockets/socket.js';
import { OP, type Line } from './classic-assembler.js';
import { ETH_P, openTap, PACKET_OUTGOING, SKF_AD, SOCKADDR_LL, takeTapCounts } from './tap.js';

/** Enough for the IP headers of a tagged fragment, and the UDP ports. */
const SNAP_BYTES = 80;
const BATCH_PACKETS = 512;
const BUFFER_BYTES = 2 ** 21;
const PROTOCOL = { TCP: 6, ICMPV6: 58 } as const;

export interface FlowPacket {
  /** From the IP header on, cut short. Valid during the call. */
  packet: Buffer;
  ipBytes: number;
  source: Address;
  linkIndex: number;
  outgoing: boolean;
  /** The sender's link-layer address, in hexadecimal; empty on a link that has none. */
  sender: string;
}

function programOf(destination: Address): Line[] {
  const bytes = Buffer.alloc(16);
  const words = writeAddress(bytes, 0, destination) / 4;
  const isIpv6 = familyOf(destination) === 'ipv6';
  const mayBeUdp: Line[] = isIpv6
    ? [
        [OP.LD_BYTE, IP6.NEXT_HEADER],
        [OP.JEQ, PROTOCOL.TCP, 'no'],
        [OP.JEQ, PROTOCOL.ICMPV6, 'no'],
      ]
    : [
        [OP.LD_BYTE, IP.PROTOCOL],
        [OP.JEQ, PROTOCOL_UDP, '', 'no'],
      ];
  const isForDestination = Array.from({ length: words }, (_, i): Line[] => [
    [OP.LD_WORD, (isIpv6 ? IP6 : IP).DESTINATION + 4 * i],
    [OP.JEQ, bytes.readUInt32BE(4 * i), '', 'no'],
  ]);
  return [
    [OP.LD_WORD, SKF_AD.PROTOCOL],
    [OP.JEQ, isIpv6 ? ETH_P.IPV6 : ETH_P.IP, '', 'no'],
    ...isForDestination.flat(),
    ...mayBeUdp,
    [OP.RET, SNAP_BYTES],
    'no',
    [OP.RET, 0],
  ];
}

let batch: MessageBatch | undefined;

/** Shows the UDP packets for one destination as they arrive and leave, on every interface. */
export class FlowTap {
  private readonly fd: number;
  private readPackets = 0;

  constructor(private readonly destination: Address) {
    this.fd = openTap(programOf(destination));
    growBuffer(this.fd, 'receive', BUFFER_BYTES);
  }

  /** Reads one batch at most, so that a fast flow costs no more than a slow one. */
  read(see: (packet: FlowPacket) => void): void {
    batch ??= new MessageBatch(BATCH_PACKETS, SNAP_BYTES);
    const family = familyOf(this.destination);
    const count = Math.max(0, batch.receive(this.fd));
    this.readPackets += count;
    for (let i = 0; i < count; i++) {
      const packet = batch.data.subarray(i * SNAP_BYTES, i * SNAP_BYTES + batch.receivedBytes(i));
      const name = batch.names.subarray(i * NAME_BYTES);
      const senderEnd = SOCKADDR_LL.ADDRESS + name[SOCKADDR_LL.ADDRESS_LENGTH];
      see({
        packet,
        ipBytes:
          family === 'ipv6'
            ? IP6_HEADER_BYTES + read16(packet, IP6.PAYLOAD_LENGTH)
            : read16(packet, IP.TOTAL_LENGTH),
        source: readAddress(packet, (family === 'ipv6' ? IP6 : IP).SOURCE, family),
        linkIndex: name.readInt32LE(SOCKADDR_LL.IFINDEX),
        outgoing: name[SOCKADDR_LL.PKTTYPE] === PACKET_OUTGOING,
        sender: name.toString('hex', SOCKADDR_LL.ADDRESS, senderEnd),
      });
    }
  }

  /** Returns how many packets each one that was read stands for. */
  close(): number {
    const { matched } = takeTapCounts(this.fd);
    libc.close(this.fd);
    return this.readPackets > 0 ? Math.max(1, matched / this.readPackets) : 1;
  }
}
