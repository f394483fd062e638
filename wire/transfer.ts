/** File transfer messages, as laid out in docs/reference/transfer-packets.md. All fields are big-endian. */

export const TRANSFER_VERSION = 1;
/** The `content` byte of the TFMCC packets that carry these messages. */
export const TRANSFER_CONTENT = 1;
export const SYMBOL_HEADER_BYTES = 8;
export const MAX_NAME_BYTES = 255;
export const MAX_RECEIPT_IDS = 64;

const Type = { symbol: 1, announcement: 2, status: 3, receipt: 4 } as const;
const COMMON_BYTES = 4;
const ANNOUNCEMENT_BYTES = 50;
const STATUS_BYTES = 8;
const PROGRESS_STEPS = 0xffff;

/** In the order of their codes on the wire. All but the first are final. */
export const RECEIVER_STATES = [
  'receiving',
  'done',
  'bad-name',
  'exists',
  'too-large',
  'no-space',
  'corrupt',
  'cancelled',
  'failed',
] as const;
export type ReceiverState = (typeof RECEIVER_STATES)[number];

export interface Announcement {
  sizeBytes: number;
  symbolBytes: number;
  /** Source symbols in each block: RaptorQ's K. */
  blockSymbols: number;
  /** How often each receiver should send its status. */
  statusSeconds: number;
  sha256: Buffer;
  /** Unchecked bytes from the network. */
  name: Buffer;
}

/** `file` tells one file's messages from those of the one before it on the same group. */
export type TransferMessage = { file: number } & (
  | { type: 'symbol'; block: number; id: number; data: Buffer }
  | { type: 'announcement'; announcement: Announcement }
  | { type: 'status'; state: ReceiverState; progress: number }
  | { type: 'receipt'; receivers: number[] }
);

function writeCommon(out: Buffer, type: keyof typeof Type, file: number): Buffer {
  out[0] = TRANSFER_VERSION;
  out[1] = Type[type];
  out.writeUInt16BE(file, 2);
  return out;
}

/** For a sender that reads the symbol straight into `out`, after the header. */
export function writeSymbolHeader(out: Buffer, file: number, block: number, id: number): void {
  writeCommon(out, 'symbol', file);
  out.writeUInt16BE(block, 4);
  out.writeUInt16BE(id, 6);
}

export function writeTransferMessage(message: TransferMessage): Buffer {
  const start = (bytes: number): Buffer =>
    writeCommon(Buffer.alloc(bytes), message.type, message.file);
  switch (message.type) {
    case 'symbol': {
      const out = Buffer.alloc(SYMBOL_HEADER_BYTES + message.data.length);
      writeSymbolHeader(out, message.file, message.block, message.id);
      out.set(message.data, SYMBOL_HEADER_BYTES);
      return out;
    }
    case 'announcement': {
      const { announcement } = message;
      const out = start(ANNOUNCEMENT_BYTES + announcement.name.length);
      out.writeBigUInt64BE(BigInt(announcement.sizeBytes), 4);
      out.writeUInt16BE(announcement.symbolBytes, 12);
      out.writeUInt16BE(announcement.blockSymbols, 14);
      out.writeUInt16BE(announcement.statusSeconds, 16);
      out.set(announcement.sha256, 18);
      out.set(announcement.name, ANNOUNCEMENT_BYTES);
      return out;
    }
    case 'status': {
      const out = start(STATUS_BYTES);
      out[4] = RECEIVER_STATES.indexOf(message.state);
      out.writeUInt16BE(Math.round(message.progress * PROGRESS_STEPS), 6);
      return out;
    }
    case 'receipt': {
      const out = start(COMMON_BYTES + 4 * message.receivers.length);
      message.receivers.forEach((id, index) => out.writeUInt32BE(id, COMMON_BYTES + 4 * index));
      return out;
    }
  }
}

/** Undefined for anything malformed or of another version. A symbol's data is a view of `bytes`. */
export function readTransferMessage(bytes: Buffer): TransferMessage | undefined {
  if (bytes.length <= COMMON_BYTES || bytes[0] !== TRANSFER_VERSION) return undefined;
  const file = bytes.readUInt16BE(2);
  switch (bytes[1]) {
    case Type.symbol: {
      if (bytes.length <= SYMBOL_HEADER_BYTES) return undefined;
      const data = bytes.subarray(SYMBOL_HEADER_BYTES);
      return {
        type: 'symbol',
        file,
        block: bytes.readUInt16BE(4),
        id: bytes.readUInt16BE(6),
        data,
      };
    }
    case Type.announcement: {
      const nameBytes = bytes.length - ANNOUNCEMENT_BYTES;
      if (nameBytes < 0 || nameBytes > MAX_NAME_BYTES) return undefined;
      const announcement = {
        sizeBytes: Number(bytes.readBigUInt64BE(4)),
        symbolBytes: bytes.readUInt16BE(12),
        blockSymbols: bytes.readUInt16BE(14),
        statusSeconds: Math.max(1, bytes.readUInt16BE(16)),
        sha256: Buffer.from(bytes.subarray(18, ANNOUNCEMENT_BYTES)),
        name: Buffer.from(bytes.subarray(ANNOUNCEMENT_BYTES)),
      };
      return { type: 'announcement', file, announcement };
    }
    case Type.status: {
      if (bytes.length !== STATUS_BYTES) return undefined;
      const state = RECEIVER_STATES.at(bytes[4]) ?? 'failed';
      return { type: 'status', file, state, progress: bytes.readUInt16BE(6) / PROGRESS_STEPS };
    }
    case Type.receipt: {
      const length = (bytes.length - COMMON_BYTES) / 4;
      if (!Number.isInteger(length) || length > MAX_RECEIPT_IDS) return undefined;
      const receivers = Array.from({ length }, (_, n) => bytes.readUInt32BE(COMMON_BYTES + 4 * n));
      return { type: 'receipt', file, receivers };
    }
    default:
      return undefined;
  }
}
