/** TFMCC packets, as laid out in docs/reference/tfmcc-packets.md. All fields are big-endian. */
import { LOSS_FLOAT, RATE_FLOAT, RTT_FLOAT } from './numbers.js';
import type { Feedback, MultirateHeader, Packet, SenderHeader, StreamPosition } from './packet.js';

export type * from './packet.js';

export const TFMCC_VERSION = 1;
export const PacketType = {
  data: 1,
  feedback: 2,
  repair: 3,
  beacon: 4,
  message: 5,
  failure: 6,
} as const;

export const TYPE_OFFSET = 1;
export const SESSION_OFFSET = 4;
export const DATA_HEADER_BYTES = 36;
export const FEEDBACK_BYTES = 24;
export const MULTIRATE_FEEDBACK_BYTES = 26;
export const REPAIR_HEADER_BYTES = 16;
export const MESSAGE_HEADER_BYTES = 12;
export const FAILURE_HEADER_BYTES = 12;
/** A longer reason is cut, so that it fits the smallest packet that a sender may use. */
export const MAX_REASON_BYTES = 160;
/** In byte 2 of every type: an authentication code ends the packet. */
export const FLAG_SIGNED = 0x80;

export const Part = { hasNext: 1, hasPrevious: 2 } as const;
const PART_BITS = 3;
const FIXED_RATE = 4;
const Multirate = { on: 8, outOfTurn: 0x10, inRuns: 0x20 };
const CROWD_SHIFT = 6;

const Data = { echo: 1, clr: 2, rtt: 4, asm: 8, slowStart: 0x10, repair: 0x20, end: 0x40 };
const Report = { haveRtt: 1, haveLoss: 2, leave: 4, clr: 8 };

const bit = (on: boolean | undefined, mask: number): number => (on ? mask : 0);

/** Writes a packet, unsigned, at the start of `out` and returns its length. */
export function writePacket(out: Buffer, packet: Packet): number {
  out[0] = TFMCC_VERSION;
  out[1] = PacketType[packet.type];
  out[2] = out[3] = 0;
  out.writeUInt32BE(packet.session, 4);
  switch (packet.type) {
    case 'data':
    case 'beacon':
      writeSenderHeader(out, packet.header, packet.position);
      return append(out, DATA_HEADER_BYTES, packet.payload);
    case 'feedback':
      return writeFeedback(out, packet.feedback);
    case 'repair':
      out.writeUInt32BE(packet.repair.firstSequence, 8);
      out.writeUInt16BE(packet.repair.count, 12);
      out.writeUInt16BE(packet.repair.symbolId, 14);
      return append(out, REPAIR_HEADER_BYTES, packet.payload);
    case 'message':
      out.writeUInt32BE(packet.receiver, 8);
      return append(out, MESSAGE_HEADER_BYTES, packet.payload);
    case 'failure':
      out.writeInt32BE(~packet.session, 8);
      return (
        FAILURE_HEADER_BYTES + out.write(packet.reason, FAILURE_HEADER_BYTES, MAX_REASON_BYTES)
      );
  }
}

function append(out: Buffer, offset: number, payload: Buffer): number {
  out.set(payload, offset);
  return offset + payload.length;
}

function writeSenderHeader(out: Buffer, header: SenderHeader, position: StreamPosition): void {
  const { echo, multirate } = header;
  out[2] =
    bit(echo !== undefined, Data.echo) |
    bit(echo?.isClr, Data.clr) |
    bit(echo?.isRtt, Data.rtt) |
    bit(header.asm, Data.asm) |
    bit(header.slowStart, Data.slowStart) |
    bit(position.repaired, Data.repair) |
    bit(position.end, Data.end);
  out[3] = header.round;
  out.writeUInt32BE(header.sequence, 8);
  out.writeUInt32BE(header.timestamp, 12);
  out.writeUInt32BE(echo?.receiver ?? 0, 16);
  out.writeUInt32BE(echo?.value ?? 0, 20);
  const suppression = RATE_FLOAT.encode(header.suppressionRate);
  out.writeUIntBE((suppression << 12) | RATE_FLOAT.encode(header.sendingRate), 24, 3);
  out[27] = RTT_FLOAT.encode(header.maxRttSeconds);
  out.writeUIntBE(position.offset % 2 ** 48, 28, 6);
  out[34] = position.content;
  out[35] =
    position.part |
    bit(position.fixedRate, FIXED_RATE) |
    bit(multirate !== undefined, Multirate.on) |
    bit(multirate?.outOfTurn, Multirate.outOfTurn) |
    bit(multirate?.inRuns, Multirate.inRuns) |
    ((multirate?.crowd ?? 0) << CROWD_SHIFT);
}

function writeFeedback(out: Buffer, feedback: Feedback): number {
  out[2] =
    bit(feedback.haveRtt, Report.haveRtt) |
    bit(feedback.haveLoss, Report.haveLoss) |
    bit(feedback.leave, Report.leave) |
    bit(feedback.isClr, Report.clr);
  out[3] = feedback.round;
  out.writeUInt32BE(feedback.receiver, 8);
  out.writeUInt32BE(feedback.timestamp, 12);
  out.writeUInt32BE(feedback.echoTimestamp, 16);
  out.writeUInt16BE(RATE_FLOAT.encode(feedback.rate), 20);
  out[22] = RTT_FLOAT.encode(feedback.rttSeconds);
  out[23] = LOSS_FLOAT.encode(feedback.lossEventRate);
  if (feedback.usableRate === undefined) return FEEDBACK_BYTES;
  return out.writeUInt16BE(RATE_FLOAT.encode(feedback.usableRate), FEEDBACK_BYTES);
}

/** Reads a packet whose authentication code is already removed. Payloads are views of `bytes`. */
export function readPacket(bytes: Buffer): Packet | undefined {
  if (bytes.length < MESSAGE_HEADER_BYTES || bytes[0] !== TFMCC_VERSION) return undefined;
  const session = bytes.readUInt32BE(4);
  switch (bytes[1]) {
    case PacketType.data:
      return bytes.length >= DATA_HEADER_BYTES ? readSenderPacket(bytes, 'data') : undefined;
    case PacketType.beacon:
      return bytes.length === DATA_HEADER_BYTES ? readSenderPacket(bytes, 'beacon') : undefined;
    case PacketType.feedback:
      if (bytes.length !== FEEDBACK_BYTES && bytes.length !== MULTIRATE_FEEDBACK_BYTES)
        return undefined;
      return { type: 'feedback', session, feedback: readFeedback(bytes) };
    case PacketType.repair: {
      if (bytes.length <= REPAIR_HEADER_BYTES) return undefined;
      const repair = {
        firstSequence: bytes.readUInt32BE(8),
        count: bytes.readUInt16BE(12),
        symbolId: bytes.readUInt16BE(14),
      };
      return { type: 'repair', session, repair, payload: bytes.subarray(REPAIR_HEADER_BYTES) };
    }
    case PacketType.message: {
      const payload = bytes.subarray(MESSAGE_HEADER_BYTES);
      return { type: 'message', session, receiver: bytes.readUInt32BE(8), payload };
    }
    case PacketType.failure:
      // This ends a stream, so a packet whose type was merely damaged must not pass for one.
      if (bytes.readInt32BE(8) !== ~session) return undefined;
      if (bytes.length > FAILURE_HEADER_BYTES + MAX_REASON_BYTES) return undefined;
      return { type: 'failure', session, reason: bytes.toString('utf8', FAILURE_HEADER_BYTES) };
    default:
      return undefined;
  }
}

function readSenderPacket(bytes: Buffer, type: 'data' | 'beacon'): Packet {
  const flags = bytes[2];
  const rates = bytes.readUIntBE(24, 3);
  const echo = {
    receiver: bytes.readUInt32BE(16),
    isClr: (flags & Data.clr) !== 0,
    isRtt: (flags & Data.rtt) !== 0,
    value: bytes.readUInt32BE(20),
  };
  return {
    type,
    session: bytes.readUInt32BE(4),
    header: {
      sequence: bytes.readUInt32BE(8),
      timestamp: bytes.readUInt32BE(12),
      round: bytes[3],
      suppressionRate: RATE_FLOAT.decode(rates >> 12),
      sendingRate: RATE_FLOAT.decode(rates & 0xfff),
      maxRttSeconds: RTT_FLOAT.decode(bytes[27]),
      slowStart: (flags & Data.slowStart) !== 0,
      asm: (flags & Data.asm) !== 0,
      echo: flags & Data.echo ? echo : undefined,
      multirate: readMultirate(bytes[35]),
    },
    position: {
      offset: bytes.readUIntBE(28, 6),
      content: bytes[34],
      repaired: (flags & Data.repair) !== 0,
      end: (flags & Data.end) !== 0,
      fixedRate: (bytes[35] & FIXED_RATE) !== 0,
      part: bytes[35] & PART_BITS,
    },
    payload: bytes.subarray(DATA_HEADER_BYTES),
  };
}

function readMultirate(bits: number): MultirateHeader | undefined {
  if ((bits & Multirate.on) === 0) return undefined;
  return {
    crowd: bits >> CROWD_SHIFT,
    inRuns: (bits & Multirate.inRuns) !== 0,
    outOfTurn: (bits & Multirate.outOfTurn) !== 0,
  };
}

function readFeedback(bytes: Buffer): Feedback {
  const flags = bytes[2];
  const rateAt = (at: number): number => RATE_FLOAT.decode(bytes.readUInt16BE(at) & 0xfff);
  return {
    receiver: bytes.readUInt32BE(8),
    round: bytes[3],
    timestamp: bytes.readUInt32BE(12),
    echoTimestamp: bytes.readUInt32BE(16),
    rate: rateAt(20),
    usableRate: bytes.length > FEEDBACK_BYTES ? rateAt(FEEDBACK_BYTES) : undefined,
    rttSeconds: RTT_FLOAT.decode(bytes[22]),
    lossEventRate: bytes[23] === 0 ? 0 : LOSS_FLOAT.decode(bytes[23]),
    haveRtt: (flags & Report.haveRtt) !== 0,
    haveLoss: (flags & Report.haveLoss) !== 0,
    leave: (flags & Report.leave) !== 0,
    isClr: (flags & Report.clr) !== 0,
  };
}
