import { createSocket, type Socket } from 'node:dgram';
import { check, libc } from '../../kernel/ffi/libc.js';
import {
  growBuffer,
  openSocket,
  preparing,
  SOCK_DGRAM,
  sockaddr,
} from '../../kernel/sockets/socket.js';
import { UDP_FAMILIES } from '../../kernel/sockets/udp-family.js';
import type { Flow, Receiver } from '../../scenario/model.js';
import { type Family, formatAddress } from '../../wire/ip/address.js';
import { joinGroup, type Node } from '../network/node.js';
import { destinationOf, stayOf, type LabRun } from './lab-run.js';

const BUFFER_BYTES = 8 << 20;

/** A UDP socket in a node, with room to ride out a stall of this process. */
export function openListener(node: Node, port: number, family: Family): Socket {
  const { domain, anyAddress } = UDP_FAMILIES[family];
  const local = sockaddr({ address: anyAddress, port });
  const fd = node.inside(() => openSocket(domain, SOCK_DGRAM, 0, 'a UDP socket'));
  return preparing(fd, () => {
    growBuffer(fd, 'receive', BUFFER_BYTES);
    check(libc.bind(fd, local, local.length), `bind UDP port ${port}`);
    return createSocket(family === 'ipv4' ? 'udp4' : 'udp6').bind({ fd, exclusive: true });
  });
}

/** Hands over the flow's datagrams that reach a receiver, for as long as it stays. */
export async function listen(
  flow: Flow,
  receiver: Receiver,
  labRun: LabRun,
  onDatagram: (payload: Buffer, portIndex: number) => void,
): Promise<void> {
  const { address, ports } = destinationOf(flow, labRun);
  const local = labRun.network.port(receiver.node, flow.from);
  const [from, to] = stayOf(receiver, labRun);
  if (from > 0) await labRun.clock.until(from);
  const sockets: Socket[] = [];
  try {
    for (const port of ports) {
      const socket = openListener(local.node, port, flow.family).on('message', (payload) =>
        onDatagram(payload, ports.indexOf(port)),
      );
      sockets.push(socket);
      if (flow.multicast) joinGroup(socket, formatAddress(address), local);
    }
    await labRun.clock.until(to);
  } finally {
    for (const socket of sockets) socket.close();
  }
}
