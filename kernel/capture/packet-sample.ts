import { setTimeout as sleep } from 'node:timers/promises';
import { IP_MAX_HEADER_BYTES, UDP_HEADER_BYTES } from '../../wire/ipv4.js';
import { libc } from '../ffi/libc.js';
import { MessageBatch, NAME_BYTES } from '../ffi/message-batch.js';
import { AF_PACKET, openSocket, SOCK_DGRAM } from '../sockets/socket.js';

/** ETH_P_ALL in network byte order: nothing narrower sees outgoing packets. */
const EVERY_PROTOCOL = 0x0300;
const ETH_P_IP = 0x0800;
const PACKET_OUTGOING = 4;
const SOCKADDR_LL = { protocol: 2, ifindex: 4, pkttype: 10 } as const;
const SNAP_BYTES = IP_MAX_HEADER_BYTES + UDP_HEADER_BYTES;

export interface SeenPacket {
  /** The IP header and the start of what follows, valid during the call. */
  headers: Buffer;
  linkIndex: number;
  outgoing: boolean;
}

/** Shows the IPv4 packets on all interfaces for a while: some 200,000 a second at most. */
export async function samplePackets(
  seconds: number,
  see: (packet: SeenPacket) => void,
): Promise<void> {
  const fd = openSocket(AF_PACKET, SOCK_DGRAM, EVERY_PROTOCOL, 'a packet socket');
  const batch = new MessageBatch(256, SNAP_BYTES);
  try {
    for (const end = performance.now() + seconds * 1000; performance.now() < end;) {
      await sleep(1);
      for (let i = 0, count = batch.receive(fd); i < count; i++) {
        const name = batch.names.subarray(i * NAME_BYTES);
        if (name.readUInt16BE(SOCKADDR_LL.protocol) !== ETH_P_IP) continue;
        see({
          headers: batch.data.subarray(i * SNAP_BYTES, i * SNAP_BYTES + batch.receivedBytes(i)),
          linkIndex: name.readInt32LE(SOCKADDR_LL.ifindex),
          outgoing: name[SOCKADDR_LL.pkttype] === PACKET_OUTGOING,
        });
      }
    }
  } finally {
    libc.close(fd);
  }
}
