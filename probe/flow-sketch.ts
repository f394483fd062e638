import { FLOW_BINS } from '../wire/neighbor/buckets.js';

/** Packets up to this size, such as TCP's and QUIC's acknowledgements, belong to no bulk flow. */
export const SMALL_PACKET_BYTES = 128;
const SMALL_PACKET_BIN = 0;

export interface SketchedFlow {
  /** Its bin, which is the same at both ends of a link. */
  id: number;
  tcp: boolean;
  bytes: number;
}

/** The traffic that shared a link with a filter's tagged packets for a while. */
export interface Competition {
  seconds: number;
  /** IP bytes. Small packets are in no flow. */
  bytes: number;
  /** The heaviest first. */
  flows: SketchedFlow[];
}

export function flowOf(id: number, bytes: number): SketchedFlow {
  return { id, tcp: id >= FLOW_BINS / 2, bytes };
}

/** Running totals of IP bytes by flow bin, modulo 2³². */
export class FlowSketch {
  readonly bins = new Uint32Array(FLOW_BINS);

  /** A sampled packet stands for `weight` like it. */
  add(bin: number, ipBytes: number, weight = 1): void {
    this.bins[ipBytes > SMALL_PACKET_BYTES ? bin : SMALL_PACKET_BIN] += Math.round(
      ipBytes * weight,
    );
  }
}

/** Turns readings of a sketch into what happened between them. */
export class FlowWindow {
  private readonly bins = new Uint32Array(FLOW_BINS);
  private readAt: number | undefined;

  /** Undefined for the first reading. */
  advance(bins: Uint32Array, now: number): Competition | undefined {
    const seconds = now - (this.readAt ?? now);
    const competition: Competition = { seconds, bytes: 0, flows: [] };
    for (let bin = 0; bin < FLOW_BINS; bin++) {
      const bytes = (bins[bin] - this.bins[bin]) >>> 0;
      if (bytes === 0) continue;
      this.bins[bin] += bytes;
      competition.bytes += bytes;
      if (bin !== SMALL_PACKET_BIN) competition.flows.push(flowOf(bin, bytes));
    }
    competition.flows.sort((a, b) => b.bytes - a.bytes);
    this.readAt = now;
    return seconds > 0 ? competition : undefined;
  }
}
