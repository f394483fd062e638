import { sum } from '../../math/statistics.js';
import { Pacer } from '../../tfmcc/sender/pacer.js';
import { RATE_FLOAT, secondsBetween, timestampOf } from '../../wire/tfmcc/numbers.js';
import { shareOf } from '../../wire/tfmcc/share.js';
import type { Reservation, VideoSenderPacket, ViewerReport } from '../../wire/video/packets.js';
import type { LadderPiece } from '../cut/ladder-cutter.js';
import { Audience, type AudienceDemand } from './audience.js';
import { Layer } from './layer.js';
import { Transmission, type PieceSchedule } from './transmission.js';

const ANNOUNCE_SECONDS = 0.2;
/** A late timer is made up for at once only up to this. A short queue could not take more. */
const BURST_SECONDS = 0.006;
/** The layers' rates are worked out this often, and this soon after a viewer's report. */
const PLAN = { everySeconds: 0.05, soonSeconds: 0.005 };
/** A piece keeps its place in time if this process is up to this late in starting it. */
const MAX_LATENESS_SECONDS = 0.15;
/** A live piece that had to wait is sent faster, by this part of its wait and of its length at most. */
const HURRY = { ofWait: 0.1, ofLength: 0.05 };
/** A rendition that is newly wanted still starts within this part of a piece. */
const LATE_START = { lowest: 0.6, other: 0.15 };
const PROBE = { maxSeconds: 0.6, restSeconds: 0.1, maxFactor: 1.5 };
/** A report that claims a longer round trip is a replay. */
const MAX_RTT_SECONDS = 10;

export interface BroadcasterSettings {
  renditions: number;
  symbolBytes: number;
  /** The size of the IP packet that carries one symbol. */
  packetBytes: number;
}

export interface OutgoingPacket {
  packet: VideoSenderPacket;
  /** A filter that allows this flow this rate passes the packet. */
  tagRate: number;
}

export interface BroadcastCounters {
  pieces: number;
  symbolPackets: number;
  /** Those of the symbols that are not part of a piece itself. */
  repairPackets: number;
  /** Padding, sent for a moment so that viewers can see if a better rendition would fit. */
  probePackets: number;
  reports: number;
}

/**
 * The sending end of a video, without I/O. Give it a piece whenever `nextPieceAt` has come, and
 * call `poll` from `deadline` on until it returns nothing.
 *
 * Packets leave evenly, and their tags stand for rates spread evenly from zero to the sending rate,
 * as in any multi-rate session. Each rendition has a band of those rates, the lowest at the bottom,
 * and a packet carries the rendition whose band its tag falls in. So a filter that allows this flow
 * some rate passes whole renditions from the lowest up, and part of one more.
 */
export class Broadcaster {
  readonly audience = new Audience();
  readonly counters: BroadcastCounters = {
    pieces: 0,
    symbolPackets: 0,
    repairPackets: 0,
    probePackets: 0,
    reports: 0,
  };
  /** What each rendition needed in the latest piece that had it. */
  readonly ladder: Reservation[];
  demand: AudienceDemand;
  /** How many renditions are being sent. */
  sending = 0;
  private readonly layers: Layer[];
  private readonly pacer: Pacer;
  private piece: PieceSchedule | undefined;
  private transmissions: (Transmission | undefined)[] = [];
  private probe = { rate: 0, endAt: -Infinity };
  private inProbe = false;
  private rate = 0;
  private sequence = 0;
  private planAt: number;
  private announceAt: number;

  constructor(
    private readonly settings: BroadcasterSettings,
    now: number,
  ) {
    this.layers = Array.from({ length: settings.renditions }, (_, index) => new Layer(index));
    this.ladder = this.layers.map(() => ({ sourceRate: 0, reservedRate: 0 }));
    this.demand = this.audience.demand(settings.renditions, now);
    this.pacer = new Pacer(now, BURST_SECONDS);
    this.planAt = this.announceAt = now;
  }

  get nextPieceAt(): number {
    return this.piece?.dueAt ?? -Infinity;
  }

  /** Nothing is left to send of the pieces given so far. */
  get isIdle(): boolean {
    return this.layers.every((layer) => layer.isIdle);
  }

  get deadline(): number {
    const sendAt = this.rate > 0 ? this.pacer.nextAt(this.rate) : Infinity;
    return Math.min(sendAt, this.planAt, this.announceAt);
  }

  /** `isLive`: the input comes in real time, so a piece that has waited should be hurried. */
  begin({ seconds, readyAt, renditions }: LadderPiece, isLive: boolean, now: number): void {
    const startAt = this.piece
      ? Math.max(this.piece.dueAt, readyAt, now - MAX_LATENESS_SECONDS)
      : now;
    const hurry = Math.min(HURRY.ofWait * (startAt - readyAt), HURRY.ofLength * seconds);
    const spanSeconds = seconds - (isLive ? hurry : 0);
    const piece = {
      number: this.counters.pieces++,
      seconds,
      startAt,
      dueAt: startAt + spanSeconds,
    };
    const { symbolBytes, packetBytes } = this.settings;
    const { lossRatios } = this.demand;
    this.piece = piece;
    this.transmissions = renditions.map((bytes, index) => {
      if (!bytes) return undefined;
      const transmission = new Transmission(piece, index, bytes, symbolBytes, lossRatios[index]);
      this.ladder[index] = {
        sourceRate: (8 * packetBytes * transmission.sourceSymbols) / spanSeconds,
        reservedRate: (8 * packetBytes * transmission.reserved) / spanSeconds,
      };
      return transmission;
    });
    this.planAt = this.announceAt = now;
  }

  /** False if the report is stale, and so ignored. */
  onReport(viewer: number, report: ViewerReport, now: number): boolean {
    const rttSeconds = secondsBetween(report.echoTimestamp, timestampOf(now));
    if (rttSeconds < -0.01 || rttSeconds > MAX_RTT_SECONDS) return false;
    this.counters.reports++;
    this.audience.onReport(viewer, report, rttSeconds, now);
    for (const { piece, rendition, total } of report.requests) {
      this.layers.at(rendition)?.find(piece)?.request(total);
    }
    this.planAt = Math.min(this.planAt, now + PLAN.soonSeconds);
    return true;
  }

  /** The next packet, if one is due. A symbol's data is valid until the next call. */
  poll(now: number): OutgoingPacket | undefined {
    if (now >= this.planAt) this.plan(now);
    if (now >= this.announceAt) return { packet: this.announce(now), tagRate: 0 };
    while (this.rate > 0 && now >= this.pacer.nextAt(this.rate)) {
      const outgoing = this.takeTurn(now);
      if (outgoing) return outgoing;
      this.plan(now);
    }
    return undefined;
  }

  private plan(now: number): void {
    const { layers, piece, settings } = this;
    this.demand = this.audience.demand(layers.length, now);
    const progress = piece ? (now - piece.startAt) / (piece.dueAt - piece.startAt) : Infinity;
    const packetBits = 8 * settings.packetBytes;
    let symbolRate = 0;
    this.sending = 0;
    layers.forEach((layer, index) => {
      const transmission = this.transmissions.at(index);
      if (index >= this.demand.renditions) return layer.clear();
      const mayStart = progress < (index === 0 ? LATE_START.lowest : LATE_START.other);
      if (transmission && mayStart) layer.add(transmission);
      layer.plan(this.demand.repairRates[index] / packetBits - symbolRate, now);
      symbolRate += layer.symbolRate;
      if (piece && layer.find(piece.number & 0xffff)) this.sending = index + 1;
    });
    const layersRate = packetBits * symbolRate;
    this.planProbe(layersRate, now);
    const rate = this.inProbe ? Math.max(layersRate, this.probe.rate) : layersRate;
    this.rate = rate > 0 ? RATE_FLOAT.quantize(rate, Math.ceil) : 0;
    const nextChange = Math.min(...[this.probe.endAt, this.nextPieceAt].filter((at) => at > now));
    this.planAt = Math.min(now + PLAN.everySeconds, nextChange);
  }

  private planProbe(layersRate: number, now: number): void {
    const { probe, renditions } = this.demand;
    if (probe && now >= this.probe.endAt + PROBE.restSeconds) {
      this.audience.onProbe();
      const next = this.ladder.slice(0, renditions + 1).map(({ reservedRate }) => reservedRate);
      const rate = Math.min(probe.rate, PROBE.maxFactor * sum(next));
      const isUseful = layersRate > 0 && renditions < this.layers.length;
      if (isUseful) this.probe = { rate, endAt: now + Math.min(probe.seconds, PROBE.maxSeconds) };
    }
    this.inProbe = now < this.probe.endAt;
  }

  /** Undefined if the layer whose turn it is has run out since the rates were planned. */
  private takeTurn(now: number): OutgoingPacket | undefined {
    const { sequence, rate: sendingRate, inProbe, counters } = this;
    const { packetBytes } = this.settings;
    const tagRate = shareOf(sequence, false) * sendingRate;
    const layer = this.layerAt(tagRate);
    const transmission = layer?.choose(now);
    if (layer && !transmission) return void layer.clear();
    this.pacer.onSend(packetBytes, sendingRate, 1, now);
    this.sequence = (sequence + 1) >>> 0;
    const timestamp = timestampOf(now);
    if (!transmission) {
      counters.probePackets++;
      return { packet: { type: 'padding', sequence, timestamp, sendingRate, inProbe }, tagRate };
    }
    const { piece, sent: index } = transmission;
    counters.symbolPackets++;
    if (index >= transmission.sourceSymbols) counters.repairPackets++;
    const packet: VideoSenderPacket = {
      type: 'symbol',
      sequence,
      timestamp,
      sendingRate,
      inProbe,
      piece: piece.number & 0xffff,
      rendition: transmission.rendition,
      pieceBytes: transmission.bytes.length,
      pieceSeconds: piece.seconds,
      remainingSeconds: piece.dueAt - now,
      index,
      planned: transmission.planned,
      data: transmission.next(),
    };
    return { packet, tagRate };
  }

  /** Above the highest band there is padding in a probe, and otherwise only a rounding error. */
  private layerAt(tagRate: number): Layer | undefined {
    let above = tagRate / (8 * this.settings.packetBytes);
    const layer = this.layers.find(({ symbolRate }) => (above -= symbolRate) < 0);
    if (layer || this.inProbe) return layer;
    return this.layers.findLast(({ symbolRate }) => symbolRate > 0);
  }

  private announce(now: number): VideoSenderPacket {
    this.announceAt = now + ANNOUNCE_SECONDS;
    return {
      type: 'announcement',
      timestamp: timestampOf(now),
      piece: (this.piece?.number ?? -1) & 0xffff,
      sending: this.sending,
      crowd: this.audience.crowd,
      packetBytes: this.settings.packetBytes,
      ladder: [...this.ladder],
      echoes: this.audience.takeEchoes(),
    };
  }
}
