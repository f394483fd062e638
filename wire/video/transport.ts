/** The 188-byte packets of an MPEG transport stream (ISO/IEC 13818-1 §2.4.3). */

export const TS_BYTES = 188;
export const SYNC_BYTE = 0x47;
/** Timestamps count this many ticks a second, and wrap after about 26.5 hours. */
export const TICKS_PER_SECOND = 90_000;
const TICKS_WRAP = 2 ** 33;

const HEADER_BYTES = 4;
const PAYLOAD_BYTES = TS_BYTES - HEADER_BYTES;
const HAS_PAYLOAD = 0x10;
const HAS_ADAPTATION = 0x20;
const UNIT_START = 0x40;
const Adaptation = { discontinuity: 0x80, randomAccess: 0x40, clock: 0x10 };

export interface TransportPacket {
  /** Names the stream or table that the packet belongs to. */
  pid: number;
  /** A picture, a run of sound or a table begins in this packet. */
  startsUnit: boolean;
  /** Counts the packets of one PID that have a payload, modulo 16. */
  counter: number;
  /** The counter may jump here without any loss. */
  restartsCounter: boolean;
  /** A key frame begins in this packet. */
  startsKeyFrame: boolean;
  /** A demodulator found errors in the packet, or its own lengths do not add up. */
  damaged: boolean;
  scrambled: boolean;
  /** The packet is padded, as the last one of a unit usually is. */
  padded: boolean;
  payload: Buffer | undefined;
}

export const wrapTicks = (ticks: number): number =>
  ((ticks % TICKS_WRAP) + TICKS_WRAP) % TICKS_WRAP;

/** Negative if `later` is in fact the earlier one. */
export const ticksBetween = (earlier: number, later: number): number =>
  wrapTicks(later - earlier + TICKS_WRAP / 2) - TICKS_WRAP / 2;

/** Reads the packet at offset `at`. Its payload is a view of `bytes`. */
export function readTransportPacket(bytes: Buffer, at: number): TransportPacket {
  const control = bytes[at + 3];
  const adaptationBytes = control & HAS_ADAPTATION ? 1 + bytes[at + 4] : 0;
  const flags = adaptationBytes > 1 ? bytes[at + 5] : 0;
  return {
    pid: bytes.readUInt16BE(at + 1) & 0x1fff,
    startsUnit: (bytes[at + 1] & UNIT_START) !== 0,
    counter: control & 0x0f,
    restartsCounter: (flags & Adaptation.discontinuity) !== 0,
    startsKeyFrame: (flags & Adaptation.randomAccess) !== 0,
    damaged: (bytes[at + 1] & 0x80) !== 0 || adaptationBytes > PAYLOAD_BYTES,
    scrambled: control >= 0x40,
    padded: adaptationBytes > 0,
    payload:
      control & HAS_PAYLOAD
        ? bytes.subarray(at + HEADER_BYTES + adaptationBytes, at + TS_BYTES)
        : undefined,
  };
}

/** Makes packets, and keeps the continuity counter of each PID. */
export class TransportWriter {
  private readonly counters = new Map<number, number>();

  /** The packets of one PES packet or table. `isKeyFrame` marks it as a place to start decoding. */
  unit(pid: number, unit: Buffer, isKeyFrame = false): Buffer {
    const flagBytes = isKeyFrame ? 2 : 0;
    const count = Math.ceil((unit.length + flagBytes) / PAYLOAD_BYTES);
    const out = Buffer.allocUnsafe(count * TS_BYTES);
    for (let index = 0, from = 0; index < count; index++) {
      const at = index * TS_BYTES;
      const bytes = Math.min(unit.length - from, PAYLOAD_BYTES - (index === 0 ? flagBytes : 0));
      const flags = index === 0 && isKeyFrame ? Adaptation.randomAccess : 0;
      const counter = ((this.counters.get(pid) ?? -1) + 1) & 0x0f;
      this.counters.set(pid, counter);
      writeHeader(out.subarray(at), pid, counter, bytes, flags);
      if (index === 0) out[at + 1] |= UNIT_START;
      from += unit.copy(out, at + TS_BYTES - bytes, from, from + bytes);
    }
    return out;
  }
}

/**
 * A packet that holds only the programme clock reference (PCR), by which players keep time.
 * `counter` is that of the PID's last packet, since only a payload advances it.
 */
export function writeClockPacket(pid: number, counter: number, ticks: number): Buffer {
  const out = Buffer.allocUnsafe(TS_BYTES);
  writeHeader(out, pid, counter, 0, Adaptation.clock);
  // 33 bits of ticks, 6 reserved bits, and 9 bits of finer time that we leave at zero.
  out.writeUIntBE(wrapTicks(ticks) * 2 ** 15 + 0x7e00, 6, 6);
  return out;
}

/** What the payload leaves of the packet becomes its adaptation field: flags, and then padding. */
function writeHeader(
  out: Buffer,
  pid: number,
  counter: number,
  bytes: number,
  flags: number,
): void {
  const adaptationBytes = PAYLOAD_BYTES - bytes;
  out[0] = SYNC_BYTE;
  out.writeUInt16BE(pid, 1);
  out[3] = (bytes > 0 ? HAS_PAYLOAD : 0) | (adaptationBytes > 0 ? HAS_ADAPTATION : 0) | counter;
  if (adaptationBytes > 0) out[4] = adaptationBytes - 1;
  if (adaptationBytes > 1) out.fill(0xff, 5, HEADER_BYTES + adaptationBytes)[5] = flags;
}
