import { setTimeout as sleep } from 'node:timers/promises';
import { libc } from '../ffi/libc.js';
import { MessageBatch, NAME_BYTES } from '../ffi/message-batch.js';
import { AF_PACKET, growBuffer, openSocket, SOCK_DGRAM } from '../sockets/socket.js';

/** ETH_P_ALL in network byte order: nothing narrower sees outgoing packets. */
const EVERY_PROTOCOL = 0x0300;
const IP_PROTOCOLS = [0x0800, 0x86dd];
const PACKET_OUTGOING = 4;
const SOCKADDR_LL = { protocol: 2, ifindex: 4, pkttype: 10 } as const;
/** Enough for a whole probe. */
const SNAP_BYTES = 1500;
const BATCH_PACKETS = 256;
const BUFFER_BYTES = 2 ** 22;

export interface SeenPacket {
  /** From the IP header on, and perhaps cut short. Valid during the call. */
  packet: Buffer;
  linkIndex: number;
  outgoing: boolean;
}

/** Shows the IP packets on all interfaces for a while. Beyond some 200,000 a second, it misses some. */
export async function samplePackets(
  seconds: number,
  see: (packet: SeenPacket) => void,
): Promise<{ missed: boolean }> {
  const fd = openSocket(AF_PACKET, SOCK_DGRAM, EVERY_PROTOCOL, 'a packet socket');
  const batch = new MessageBatch(BATCH_PACKETS, SNAP_BYTES);
  let missed = false;
  try {
    growBuffer(fd, 'receive', BUFFER_BYTES);
    for (let end = performance.now() + seconds * 1000, count = 0; performance.now() < end;) {
      await sleep(count > BATCH_PACKETS / 8 ? 1 : 10);
      count = batch.receive(fd);
      missed ||= count === BATCH_PACKETS;
      for (let i = 0; i < count; i++) {
        const name = batch.names.subarray(i * NAME_BYTES);
        if (!IP_PROTOCOLS.includes(name.readUInt16BE(SOCKADDR_LL.protocol))) continue;
        see({
          packet: batch.data.subarray(i * SNAP_BYTES, i * SNAP_BYTES + batch.receivedBytes(i)),
          linkIndex: name.readInt32LE(SOCKADDR_LL.ifindex),
          outgoing: name[SOCKADDR_LL.pkttype] === PACKET_OUTGOING,
        });
      }
    }
  } finally {
    libc.close(fd);
  }
  return { missed };
}
