import type { RepairHeader } from '../../wire/tfmcc/codec.js';

// Repair packets form a second layer beside the paced data (RR-3728 §4.2). These are the
// interfaces; transfer/repair/ implements them with RaptorQ.

export interface RepairPacket {
  repair: RepairHeader;
  payload: Buffer;
}

export interface RepairEncoder {
  /** Repair packets for each data packet. */
  readonly ratio: number;
  /** When `take` next has something; Infinity when nothing is owed. */
  readonly deadlineSeconds: number;
  /** Must copy what it keeps. */
  add(sequence: number, part: number, payload: Buffer, now: number): void;
  /** The next repair packet, if one is due beside data that flows at `rate` bit/s. */
  take(now: number, rate: number): RepairPacket | undefined;
}

export interface StreamPacket {
  /** The sequence number, counted on beyond 2³². */
  sequence: number;
  part: number;
  payload: Buffer;
  /** Payload bytes before this packet; unknown for a packet rebuilt from repair packets. */
  offset?: number;
}

/** Both methods return the data packets that they made it possible to rebuild. */
export interface RepairDecoder {
  onData(packet: StreamPacket): StreamPacket[];
  /** `firstSequence` is unwrapped. Must copy what it keeps. */
  onRepair(repair: RepairHeader, payload: Buffer): StreamPacket[];
  reset(): void;
}
