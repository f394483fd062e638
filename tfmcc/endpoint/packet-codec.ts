import { computeMac, MAC_BYTES, verifyMac } from '../../wire/neighbor/mac.js';
import {
  FLAG_SIGNED,
  readPacket,
  TFMCC_VERSION,
  writePacket,
  type Packet,
} from '../../wire/tfmcc/codec.js';
import type { Ignored } from './statistics.js';

const COMMON_HEADER_BYTES = 8;

/** Packets to and from bytes, signed and checked when there is a key (§6). */
export class PacketCodec {
  readonly ignored: Ignored = {
    malformed: 0,
    unauthenticated: 0,
    otherSession: 0,
    stale: 0,
    unexpected: 0,
  };

  constructor(
    private readonly key: Buffer | undefined,
    private readonly warn: (message: string) => void,
  ) {}

  get signatureBytes(): number {
    return this.key ? MAC_BYTES : 0;
  }

  write(out: Buffer, packet: Packet): number {
    const length = writePacket(out, packet);
    if (!this.key) return length;
    out[2] |= FLAG_SIGNED;
    out.set(computeMac(this.key, out.subarray(0, length)), length);
    return length + MAC_BYTES;
  }

  /** Undefined, and counted, unless the packet is well formed and authentic. */
  read(bytes: Buffer): Packet | undefined {
    const framed = bytes.length >= COMMON_HEADER_BYTES && bytes[0] === TFMCC_VERSION;
    const signed = framed && (bytes[2] & FLAG_SIGNED) !== 0;
    const body = signed ? bytes.subarray(0, Math.max(0, bytes.length - MAC_BYTES)) : bytes;
    const packet = readPacket(body);
    if (!packet) {
      this.ignored.malformed++;
      return undefined;
    }
    const { key } = this;
    if (key ? signed && verifyMac(key, bytes.subarray(body.length), body) : !signed) return packet;
    this.ignored.unauthenticated++;
    if (!key)
      this.warn('ignoring signed packets: the other side has a key, and this side has none');
    else if (signed) this.warn('ignoring packets that are not signed with this key');
    else this.warn('ignoring unsigned packets: this side has a key, and the other side has none');
    return undefined;
  }
}
