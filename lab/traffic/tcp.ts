import { Socket } from 'node:net';
import { libc } from '../../kernel/ffi/libc.js';
import { acceptTcp, connectTcp, dataSegments, listenTcp } from '../../kernel/sockets/tcp.js';
import { TCP_TIMESTAMP_BYTES, tcpHeaderBytes } from '../../scenario/datagrams.js';
import type { Flow } from '../../scenario/model.js';
import { Readings } from '../run/readings.js';
import { destinationOf, stayOf, type LabRun, type MeasuredFlow } from './lab-run.js';

const MIN_SEGMENT_BYTES = 76;
const ACCEPT_EVERY_SECONDS = 0.005;

/**
 * A bulk transfer by the kernel's TCP. Rates come from its segment counters, because what the
 * application reads stalls and jumps at every loss.
 */
export async function runTcp(flow: Flow, labRun: LabRun): Promise<MeasuredFlow> {
  const { variant, network, clock } = labRun;
  const [receiver] = flow.receivers;
  const { address, ports } = destinationOf(flow, labRun);
  const server = { address, port: ports[0] };
  const segment = Math.max(flow.payloadBytes[0], MIN_SEGMENT_BYTES);
  const packetBytes = segment + tcpHeaderBytes(flow.family);
  const [joins, leaves] = stayOf(receiver, labRun);
  const [from, to] = [Math.max(joins, flow.startAt), Math.min(leaves, flow.stopAt)];
  const readings = new Readings<{ sent: number; received: number }>(variant);

  const sockets: Socket[] = [];
  const adopt = (fd: number): Socket =>
    new Socket({ fd }).on('error', ({ message }) => {
      if (clock.now() < to) labRun.remarks.add(`The connection of ${flow.name} broke: ${message}.`);
    });
  const listener = network.node(receiver.node).inside(() => listenTcp(server));
  try {
    await clock.until(from);
    const settings = {
      congestion: flow.kind,
      maxSegmentBytes: segment + TCP_TIMESTAMP_BYTES,
      maxBytesPerSecond: ((flow.bitsPerSecond / 8) * segment) / packetBytes,
    };
    const out = network.node(flow.from).inside(() => connectTcp(server, settings));
    sockets.push(keepFull(adopt(out), Buffer.alloc(64 * segment)));
    let accepted: number | undefined;
    while ((accepted = acceptTcp(listener)) === undefined && clock.now() < to) {
      await clock.until(clock.now() + ACCEPT_EVERY_SECONDS);
    }
    const into = accepted;
    if (into !== undefined) {
      sockets.push(adopt(into).resume());
      readings.add(from, { sent: 0, received: 0 });
      await clock.every(variant.sampleSeconds / 2, from, to, () => {
        if (sockets.some((socket) => socket.destroyed)) return;
        const [{ sent }, { received }] = [dataSegments(out), dataSegments(into)];
        readings.add(clock.now(), { sent, received });
      });
    }
  } finally {
    libc.close(listener);
    // An ordinary close would go on sending what is buffered.
    for (const socket of sockets) if (!socket.destroyed) socket.resetAndDestroy();
  }
  const rate = readings.bitsPerSecond(({ received }) => received * packetBytes);
  return {
    flow: { flow: flow.name, sent: readings.bitsPerSecond(({ sent }) => sent * packetBytes) },
    receivers: [{ flow: flow.name, node: receiver.node, rate }],
  };
}

function keepFull(socket: Socket, chunk: Buffer): Socket {
  const write = (error?: Error | null): void => {
    // Without the pause, a socket that never fills would starve everything else.
    if (!error) setImmediate(() => socket.writable && socket.write(chunk, write));
  };
  write();
  return socket;
}
