import { piecesAhead, type SymbolPacket } from '../../wire/video/packets.js';
import { Assembly } from './assembly.js';

/** No more pieces than this are collected at once, and they hold no more than this. */
const MAX_PIECES = 32;
const MAX_BYTES = 256 * 2 ** 20;
/** A viewer that missed this part of a piece joined after it began. */
const LATE_PART = 0.1;

/** All that has arrived of one piece. */
export interface PendingPiece {
  /** Counts on where the number in the packets wraps. */
  number: number;
  seconds: number;
  /** When its last planned symbol would arrive if it met no queue. */
  endAt: number;
  /** The best rendition of it that the sender is known to have sent. */
  sent: number;
  /** The viewer joined while it was being sent, and so needs much of it sent again. */
  wasJoinedLate: boolean;
  assemblies: (Assembly | undefined)[];
  bytes: number;
}

/** The pieces that are still being collected. */
export class PieceBuffer {
  /** In order of number. */
  readonly pieces: PendingPiece[] = [];
  private lastTaken: number | undefined;
  private joinedAt = Infinity;

  /** `endAt`: when the piece ends, going by this packet. */
  add(packet: SymbolPacket, endAt: number, now: number): void {
    this.joinedAt = Math.min(this.joinedAt, now);
    const piece = this.find(packet.piece) ?? this.open(packet, endAt);
    if (!piece || this.pieces.reduce((bytes, each) => bytes + each.bytes, 0) > MAX_BYTES) return;
    piece.endAt = Math.min(piece.endAt, endAt);
    piece.sent = Math.max(piece.sent, packet.rendition);
    piece.bytes += (piece.assemblies[packet.rendition] ??= new Assembly(packet)).add(packet, now);
  }

  find(wireNumber: number): PendingPiece | undefined {
    return this.pieces.find(({ number }) => (number & 0xffff) === wireNumber);
  }

  /** Removes the first piece, and says how many before it were never heard of. */
  take(): number {
    const [{ number }] = this.pieces.splice(0, 1);
    const unheard = Math.max(0, number - (this.lastTaken ?? number) - 1);
    this.lastTaken = number;
    return unheard;
  }

  private open(packet: SymbolPacket, endAt: number): PendingPiece | undefined {
    const { pieces, lastTaken } = this;
    const reference = lastTaken ?? pieces.at(0)?.number ?? packet.piece;
    const ahead = piecesAhead(packet.piece, reference);
    // A late repair is of no use. A number from much further back means that we were misled.
    const isLate = lastTaken !== undefined && ahead <= 0 && ahead > -MAX_PIECES;
    // Repairs for others may go on after a piece's end. A newcomer would need all of it again.
    if (isLate || endAt < this.joinedAt || pieces.length >= MAX_PIECES) return undefined;
    const number = reference + ahead;
    const piece = {
      number,
      seconds: packet.pieceSeconds,
      endAt,
      sent: 0,
      wasJoinedLate: endAt - this.joinedAt < (1 - LATE_PART) * packet.pieceSeconds,
      assemblies: [],
      bytes: 0,
    };
    pieces.splice(pieces.findLastIndex((other) => other.number < number) + 1, 0, piece);
    return piece;
  }
}
