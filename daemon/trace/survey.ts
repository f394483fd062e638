import { FlowTap, type FlowPacket } from '../../kernel/capture/flow-tap.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import { remember } from '../../probe/counts.js';
import type { Address } from '../../wire/ip/address.js';
import { readTag } from '../../wire/tag/option.js';
import type { Context } from '../context.js';

export const SURVEY_SECONDS = 1;
const READ_MILLISECONDS = 25;
/** Each costs a packet socket and up to 20,000 packets read. */
const MAX_RUNNING = 4;
const MAX_KEPT = 64;
/** Combinations of source, interface and direction in one survey. Any more are not counted. */
const MAX_STREAMS = 256;

/** The packets of one source, on one interface, in one direction. */
export interface Stream extends Omit<FlowPacket, 'packet' | 'ipBytes'> {
  bitsPerSecond: number;
  isTagged: boolean;
}

/** Where one destination's packets arrived at this machine and left it, within about a second. */
export interface TrafficSurvey {
  /** The fastest first. */
  streams: Stream[];
  endedAt: number;
}

/** Watches destinations on request, and keeps the latest result for each. */
export class Surveys {
  private readonly finished = new Map<Address, TrafficSurvey>();
  /** What ends each survey that is running. */
  private readonly running = new Map<Address, () => void>();

  /** `counts` is false for the packets that are no part of anyone's stream. */
  constructor(
    private readonly context: Context,
    private readonly counts: (packet: FlowPacket) => boolean,
  ) {}

  /**
   * If the latest is older than `maxAgeSeconds`, starts another and returns nothing: the asker will
   * ask again. An asker that is not `trusted` leaves half of the places to those that are.
   */
  get(destination: Address, maxAgeSeconds: number, trusted: boolean): TrafficSurvey | undefined {
    const survey = this.finished.get(destination);
    if (survey && monotonicSeconds() - survey.endedAt <= maxAgeSeconds) return survey;
    const hasRoom = this.running.size < (trusted ? MAX_RUNNING : MAX_RUNNING / 2);
    if (hasRoom && !this.running.has(destination)) this.start(destination);
    return undefined;
  }

  close(): void {
    for (const end of [...this.running.values()]) end();
    this.finished.clear();
  }

  private start(destination: Address): void {
    const tap = new FlowTap(destination);
    const startedAt = monotonicSeconds();
    const seen = new Map<string, Omit<Stream, 'bitsPerSecond'> & { bytes: number }>();
    const see = (flowPacket: FlowPacket): void => {
      if (!this.counts(flowPacket)) return;
      const { packet, ipBytes, ...where } = flowPacket;
      const key = `${where.source} ${where.linkIndex} ${where.outgoing}`;
      const stream = seen.get(key) ?? { ...where, bytes: 0, isTagged: false };
      if (seen.size < MAX_STREAMS) seen.set(key, stream);
      stream.bytes += ipBytes;
      stream.isTagged ||= readTag(packet) >= 0;
    };
    const end = (): void => {
      clearInterval(timer);
      this.running.delete(destination);
      const endedAt = monotonicSeconds();
      const scale = (8 * tap.close()) / (endedAt - startedAt);
      const streams = [...seen.values()]
        .map(({ bytes, ...stream }) => ({ ...stream, bitsPerSecond: scale * bytes }))
        .sort((a, b) => b.bitsPerSecond - a.bitsPerSecond);
      this.finished.delete(destination);
      remember(this.finished, destination, { streams, endedAt }, MAX_KEPT);
    };
    const timer = setInterval(() => {
      this.context.guard('trace', () => tap.read(see));
      if (monotonicSeconds() - startedAt >= SURVEY_SECONDS) end();
    }, READ_MILLISECONDS);
    this.running.set(destination, end);
  }
}
