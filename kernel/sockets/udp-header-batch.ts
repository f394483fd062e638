import {
  checksum,
  IP,
  IP_HEADER_BYTES,
  PROTOCOL_UDP,
  UDP_HEADER_BYTES,
} from '../../wire/ip/ipv4.js';
import { writeHeaderTag } from '../../wire/tag/header.js';
import type { SystemError } from '../ffi/libc.js';
import { UdpSendBatch } from './udp-send-batch.js';
import type { Endpoint, UdpSocket } from './udp-socket.js';

const HEADERS_BYTES = IP_HEADER_BYTES + UDP_HEADER_BYTES;
/** Version 4, and a header of five words. */
const VERSION_AND_LENGTH = 0x45;

/** What a UDP socket would have put in the headers. */
export interface HeaderFields {
  group: Endpoint;
  sourcePort: number;
  ttl: number;
  trafficClass: number;
}

/**
 * IPv4 datagrams whose tag is in the IP header itself. A UDP socket cannot set that field, so the
 * headers are written here and sent through a raw socket.
 */
export class UdpHeaderBatch {
  private readonly batch: UdpSendBatch;
  private readonly template = Buffer.alloc(HEADERS_BYTES);

  /** `raw` comes from `UdpSocket.openRaw`. */
  constructor(
    raw: UdpSocket,
    { group, sourcePort, ttl, trafficClass }: HeaderFields,
    slotBytes: number,
    onRefused: (error: SystemError) => void,
  ) {
    this.batch = new UdpSendBatch(raw, group, HEADERS_BYTES + slotBytes, onRefused);
    const { template } = this;
    template[0] = VERSION_AND_LENGTH;
    template[IP.TOS] = trafficClass;
    template[IP.TTL] = ttl;
    template[IP.PROTOCOL] = PROTOCOL_UDP;
    template.writeUInt32BE(Number(group.address), IP.DESTINATION);
    template.writeUInt16BE(sourcePort, IP_HEADER_BYTES);
    template.writeUInt16BE(group.port, IP_HEADER_BYTES + 2);
  }

  get blocked(): boolean {
    return this.batch.blocked;
  }

  /** The kernel fills in the IP checksum, and the source address if that is zero. */
  add(payload: Buffer, tag: number, sourceAddress: number): void {
    const packet = this.batch.slot;
    const udpBytes = UDP_HEADER_BYTES + payload.length;
    const end = IP_HEADER_BYTES + udpBytes;
    packet.set(this.template);
    packet.set(payload, HEADERS_BYTES);
    packet.writeUInt16BE(end, IP.TOTAL_LENGTH);
    packet.writeUInt32BE(sourceAddress, IP.SOURCE);
    packet.writeUInt16BE(udpBytes, IP_HEADER_BYTES + 4);
    writeHeaderTag(packet, 0, tag);
    // The sum covers the source address. Without one it stays zero, which means "none" (RFC 768).
    if (sourceAddress !== 0) {
      const sum = checksum(packet, IP.SOURCE, end, PROTOCOL_UDP + udpBytes);
      packet.writeUInt16BE(sum || 0xffff, IP_HEADER_BYTES + 6);
    }
    this.batch.commit(end, undefined);
  }

  flush(): void {
    this.batch.flush();
  }
}
