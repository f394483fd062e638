import { heartbeatSeconds, reportGapSeconds } from '../../tfmcc/multirate/constants.js';
import { addSeconds } from '../../wire/tfmcc/numbers.js';
import {
  MAX_REQUESTS,
  type VideoAnnouncement,
  type RepairRequest,
  type VideoSenderPacket,
  type ViewerReport,
} from '../../wire/video/packets.js';
import { RenditionChooser, type PieceOutcome } from './chooser.js';
import { ViewerDemand } from './demand.js';
import { AnnouncedLadder } from './ladder.js';
import { PathMeter } from './path-meter.js';
import { PieceBuffer, type PendingPiece } from './piece-buffer.js';
import { ProbeMeter } from './probe-meter.js';

/** Call `poll` this often. */
export const POLL_SECONDS = 0.02;
/** After a piece's end, the viewer waits this long for repairs of the rendition that it wants… */
export const GRACE_SECONDS = 0.45;
/** …and this much longer for the lowest, without which it has no sound and perhaps no picture. */
const LAST_CHANCE_SECONDS = 1.1;
/** The grace includes a wait in queues of this long. A longer one adds to it, up to a limit. */
const QUEUEING = { includedSeconds: 0.1, maxSeconds: 2 };
/** Symbols that have not come a round trip and this long after the last news are taken for lost. */
const QUIET_SECONDS = 0.12;
/** A piece had room to spare if this part of its symbols came, without waiting longer than this. */
const AMPLE = { ratio: 0.97, delaySeconds: 0.04 };
/** A viewer stops reporting to a sender that it has not heard for this long. */
const SILENCE_SECONDS = 3;
/** With no picture for this long on a congested path, even the lowest rendition is too much. */
const HOPELESS_SECONDS = 3;

/** What a viewer makes of one piece. */
export interface ChosenPiece {
  number: number;
  seconds: number;
  /** When the piece ended, by this host's clock. */
  endAt: number;
  /** The rendition to show, from 0, and its bytes. Undefined if none arrived whole. */
  shown: { rendition: number; bytes: Buffer; wasRepaired: boolean } | undefined;
  /** The lowest rendition, which carries the sound. */
  lowest: Buffer | undefined;
  /** How many pieces before this one were never heard of. */
  unheard: number;
}

/**
 * The receiving end of one sender's video, without I/O. Hand it each packet, and call `poll` and
 * `report` every `POLL_SECONDS`.
 */
export class Viewer {
  readonly ladder = new AnnouncedLadder();
  readonly demand = new ViewerDemand(this.ladder);
  readonly path = new PathMeter();
  private readonly probes = new ProbeMeter();
  private readonly buffer = new PieceBuffer();
  private readonly chooser = new RenditionChooser();
  private latest: { timestamp: number; arrivedAt: number } | undefined;
  private crowd = 0;
  private heldSeconds = 0;
  private reported = { at: -Infinity, news: '', spread: 1 };

  constructor(
    private readonly id: number,
    private readonly random: () => number,
  ) {}

  /** The stream only congests this path, so the viewer should leave the group for a while. */
  get shouldLeave(): boolean {
    return this.demand.limit.isExhausted && this.heldSeconds >= HOPELESS_SECONDS;
  }

  onPacket(packet: VideoSenderPacket, now: number): void {
    const { path, demand } = this;
    this.latest = { timestamp: packet.timestamp, arrivedAt: now };
    if (packet.type === 'announcement') return this.onAnnouncement(packet);
    const reading = path.onPacket(packet, now);
    if (packet.type === 'symbol' && path.hasBacklog) this.ladder.onSymbol(packet.rendition);
    if (reading) demand.onReading(reading, path.rttSeconds, now);
    const probe = this.probes.onPacket(packet, now);
    if (probe) demand.onProbe(probe, now);
    if (packet.type === 'padding') return;
    this.buffer.add(packet, now - path.delaySeconds + packet.remainingSeconds, now);
  }

  /** The next piece, once it is settled. With `isOver`, no more packets will come. */
  poll(now: number, isOver = false): ChosenPiece | undefined {
    const piece = this.buffer.pieces.at(0);
    if (!piece || (!isOver && now < this.settledAt(piece))) return undefined;
    const { number, seconds, endAt, assemblies } = piece;
    const lowest = assemblies[0]?.decode();
    const shown = this.choose(piece);
    // Decoding may have shown that one more symbol is needed.
    if (!isOver && now < this.settledAt(piece)) return undefined;
    const outcomes = this.outcomesOf(piece);
    const whole = outcomes.findLastIndex((outcome) => outcome !== 'missing');
    this.chooser.record(outcomes, shown?.rendition, seconds);
    if (!piece.wasJoinedLate) this.demand.onPiece(piece.sent, whole, endAt - seconds, now);
    this.heldSeconds = shown ? 0 : this.heldSeconds + seconds;
    return { number, seconds, endAt, shown, lowest, unheard: this.buffer.take() };
  }

  /** The report to send now, if one is due. */
  report(now: number, leaving = false): ViewerReport | undefined {
    const { latest, demand, reported, crowd } = this;
    if (!latest || now > latest.arrivedAt + SILENCE_SECONDS) return undefined;
    const sinceSeconds = (now - reported.at) / reported.spread;
    if (!leaving && sinceSeconds < reportGapSeconds(crowd)) return undefined;
    const { wanted, lossRatio, passedRate } = demand;
    const limit = demand.limit.rendition;
    // A probe's end can wait in a queue for so long that asking on would start a second one.
    const probe = this.probes.isUnderWay ? undefined : demand.probeRequest(now);
    const requests = leaving ? [] : this.requests(now);
    const news = `${wanted} ${limit} ${probe !== undefined}`;
    const hasNews = leaving || requests.length > 0 || news !== reported.news;
    if (!hasNews && sinceSeconds < heartbeatSeconds(crowd)) return undefined;
    this.reported = { at: now, news, spread: 0.75 + this.random() / 2 };
    const echoTimestamp = addSeconds(latest.timestamp, now - latest.arrivedAt);
    return {
      type: 'report',
      leaving,
      echoTimestamp,
      wanted,
      limit,
      lossRatio,
      passedRate,
      probe,
      requests,
    };
  }

  private onAnnouncement(announcement: VideoAnnouncement): void {
    this.ladder.onAnnouncement(announcement);
    this.crowd = announcement.crowd;
    const piece = this.buffer.find(announcement.piece);
    if (piece) piece.sent = Math.max(piece.sent, announcement.sending - 1);
    const echo = announcement.echoes.find(({ viewer }) => viewer === this.id);
    if (echo) this.path.onRtt(echo.rttSeconds);
  }

  /** When to stop waiting for more of a piece, given what has arrived. */
  private settledAt({ endAt, assemblies, wasJoinedLate }: PendingPiece): number {
    const queuedSeconds = Math.min(this.path.delaySeconds, QUEUEING.maxSeconds);
    const graceEndAt =
      endAt + GRACE_SECONDS + Math.max(0, queuedSeconds - QUEUEING.includedSeconds);
    const whole = assemblies.findLastIndex((assembly) => assembly?.isComplete);
    // A lowest rendition of which nothing at all came was probably never sent.
    const lacksLowest = whole < 0 || assemblies[0]?.isComplete === false;
    // Nothing is on the screen yet, so it is better to start with the next piece than to start late.
    if (lacksLowest) return graceEndAt + (wasJoinedLate ? 0 : LAST_CHANCE_SECONDS);
    const mayImprove = assemblies.slice(whole + 1, this.demand.wanted + 1).some(Boolean);
    return mayImprove ? graceEndAt : endAt + queuedSeconds + POLL_SECONDS;
  }

  private outcomesOf({ assemblies }: PendingPiece): PieceOutcome[] {
    return Array.from({ length: Math.max(this.ladder.size, assemblies.length) }, (_, rendition) => {
      const assembly = assemblies.at(rendition);
      if (!assembly?.isComplete) return 'missing';
      const expected = AMPLE.ratio * (1 - this.demand.lossRatio) * assembly.reserved;
      const isAmple = assembly.arrived >= expected && this.path.delaySeconds < AMPLE.delaySeconds;
      return isAmple ? 'ample' : 'whole';
    });
  }

  /** The best rendition that is whole and has proved itself, or failing that any whole one. */
  private choose(piece: PendingPiece): ChosenPiece['shown'] {
    const outcomes = this.outcomesOf(piece);
    const renditions = [...outcomes.keys()];
    const accepted = renditions.filter((j) => this.chooser.accepts(j, outcomes[j], piece.seconds));
    for (const rendition of [...accepted.reverse(), ...renditions]) {
      const assembly = piece.assemblies.at(rendition);
      const bytes = assembly?.decode();
      if (assembly && bytes) return { rendition, bytes, wasRepaired: assembly.wasRepaired };
    }
    return undefined;
  }

  private requests(now: number): RepairRequest[] {
    const { demand, path } = this;
    const requests: RepairRequest[] = [];
    for (const { number: piece, endAt, assemblies } of this.buffer.pieces) {
      const isOver = now > endAt + path.delaySeconds;
      const quietSince = isOver ? now - path.rttSeconds - QUIET_SECONDS : -Infinity;
      const whole = assemblies.findLastIndex((assembly) => assembly?.isComplete);
      if (!assemblies[0] && isOver) requests.push({ piece, rendition: 0, total: 0 });
      assemblies.forEach((assembly, rendition) => {
        // Besides the lowest, only the best two that are wanted are worth their repairs.
        const matters = rendition === 0 || (rendition > whole && rendition >= demand.wanted - 1);
        if (!matters || !demand.mayRequest(rendition) || requests.length >= MAX_REQUESTS) return;
        const total = assembly?.request(demand.presentLossRatio, quietSince, now);
        if (total !== undefined) requests.push({ piece, rendition, total });
      });
    }
    return requests.slice(0, MAX_REQUESTS);
  }
}
