import { LadderCutter } from '../../video/cut/ladder-cutter.js';
import { Broadcaster } from '../../video/send/broadcaster.js';
import { Screen } from '../../video/splice/screen.js';
import { POLL_SECONDS, Viewer } from '../../video/view/viewer.js';
import {
  readVideoPacket,
  SYMBOL_HEADER_BYTES,
  writeVideoPacket,
  type VideoSenderPacket,
  type VideoPacket,
} from '../../wire/video/packets.js';

const SYMBOL_BYTES = 1400;
const PACKET_BYTES = 1500;
const STEP_SECONDS = 0.002;

export interface Loopback {
  /** The transport stream of each rendition, in parts. */
  inputs: Iterable<Buffer>[];
  /** Whether the path delivers this packet. */
  passes(packet: VideoSenderPacket, tagRate: number, now: number): boolean;
  onOutput(bytes: Buffer, now: number): void;
}

/** Everything between a sender's input and a viewer's output but the sockets, in virtual time. */
export function runLoopback({ inputs, passes, onOutput }: Loopback): Screen {
  const names = inputs.map((_, index) => ({ name: `rendition ${index}`, kind: 'file' as const }));
  const cutter = new LadderCutter(names, () => undefined);
  const readers: (Iterator<Buffer> | undefined)[] = inputs.map((input) => input[Symbol.iterator]());
  const settings = { renditions: inputs.length, symbolBytes: SYMBOL_BYTES };
  const broadcaster = new Broadcaster({ ...settings, packetBytes: PACKET_BYTES }, 0);
  const [viewer, screen] = [new Viewer(1, () => 0.5), new Screen()];
  const wire = Buffer.alloc(SYMBOL_HEADER_BYTES + SYMBOL_BYTES);
  const overWire = (packet: VideoPacket): VideoPacket | undefined =>
    readVideoPacket(wire.subarray(0, writeVideoPacket(wire, packet)));

  const read = (now: number): void =>
    readers.forEach((_, index) => {
      while (readers[index] && cutter.waitingSeconds(index) < 2) {
        const next = readers[index].next();
        if (!next.done) cutter.write(index, next.value, now);
        else readers[index] = void cutter.end(index, now);
      }
    });
  let pollAt = 0;
  for (let now = 0; !cutter.isFinished || now < broadcaster.nextPieceAt + 2; now += STEP_SECONDS) {
    if (now >= broadcaster.nextPieceAt) {
      read(now);
      const piece = cutter.take(now);
      if (piece) broadcaster.begin(piece, false, now);
    }
    for (let next = broadcaster.poll(now); next; next = broadcaster.poll(now)) {
      const packet = passes(next.packet, next.tagRate, now) ? overWire(next.packet) : undefined;
      if (packet && packet.type !== 'report') viewer.onPacket(packet, now);
    }
    if (now < pollAt) continue;
    pollAt = now + POLL_SECONDS;
    for (let piece = viewer.poll(now); piece; piece = viewer.poll(now)) {
      for (const { bytes } of screen.show(piece)) onOutput(bytes, now);
    }
    const report = viewer.report(now);
    const heard = report && overWire(report);
    if (heard?.type === 'report') broadcaster.onReport(1, heard, now);
  }
  return screen;
}
