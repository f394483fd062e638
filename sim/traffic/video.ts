import type { Random } from '../../math/random.js';
import { ipBytes, leavesTagged } from '../../scenario/datagrams.js';
import type { Flow, Receiver } from '../../scenario/model.js';
import type { FlowTrace, ReceiverTrace } from '../../scenario/results/trace.js';
import { PIECE_SECONDS, RenditionTrace } from '../../scenario/rendition-trace.js';
import { Broadcaster } from '../../video/send/broadcaster.js';
import { absenceSeconds } from '../../video/view/absence.js';
import { POLL_SECONDS, Viewer, type ChosenPiece } from '../../video/view/viewer.js';
import { UNTAGGED } from '../../wire/tag/option.js';
import { prioritize } from '../../wire/tag/priority.js';
import { tagOfRate } from '../../wire/tag/units.js';
import { DATA_HEADER_BYTES, MESSAGE_HEADER_BYTES } from '../../wire/tfmcc/codec.js';
import { MIN_SYMBOL_BYTES } from '../../wire/tfmcc/symbol.js';
import {
  SYMBOL_HEADER_BYTES,
  symbolBytesWithin,
  writeVideoPacket,
  type VideoSenderPacket,
  type ViewerReport,
} from '../../wire/video/packets.js';
import { Timer } from '../clock.js';
import type { SimNetwork } from '../net/network.js';
import type { DeliveryTree } from '../net/delivery-tree.js';
import { HOST_JITTER_SECONDS, Meter, Reception, type Source } from './source.js';

/** A piece leaves out the transport stream's own packet headers. */
const PIECE_PART = 184 / 188;
/** An encoder's output varies by up to this much from one piece to the next. */
const SIZE_VARIATION = 0.05;

interface SentPacket {
  packet: VideoSenderPacket;
  atSeconds: number;
  bytes: number;
}

/**
 * The product's video sender and viewers, with virtual sockets and timers. Pieces are really coded
 * and decoded, but in the smallest symbols, each of which stands for a full packet.
 */
export class VideoSession implements Source {
  readonly route: DeliveryTree<SentPacket>;
  readonly trace: FlowTrace;
  readonly receivers: ReceiverTrace[];
  readonly broadcaster: Broadcaster;
  /** By node: those who are in the group now. */
  readonly viewers = new Map<string, Viewer>();
  /** Each is called when a viewer has settled what to show of a piece. */
  readonly watchers: ((node: string, piece: ChosenPiece) => void)[] = [];
  private readonly random: Random;
  private readonly sent: Meter;
  private readonly isTagged: boolean;
  private readonly realSymbolBytes: number;
  private readonly packetBytes: number;
  private readonly scratch = Buffer.alloc(1024);
  private readonly timer = new Timer(() => this.send());

  constructor(
    private readonly network: SimNetwork,
    readonly flow: Flow,
  ) {
    const { variant, clock } = network;
    this.random = network.random(`flow ${flow.name}`);
    this.route = network.routeOf(flow);
    this.isTagged = leavesTagged(flow, variant);
    this.realSymbolBytes = symbolBytesWithin(flow.payloadBytes[0] - DATA_HEADER_BYTES);
    this.packetBytes = this.ipBytesOf(SYMBOL_HEADER_BYTES + this.realSymbolBytes);
    const { packetBytes } = this;
    const settings = { renditions: flow.renditions.length, symbolBytes: MIN_SYMBOL_BYTES };
    this.broadcaster = new Broadcaster({ ...settings, packetBytes }, flow.startAt);
    this.sent = new Meter(variant);
    this.trace = { flow: flow.name, sent: this.sent.series };
    this.receivers = flow.receivers.map((receiver, id) => this.watch(receiver, id));
    clock.set(this.timer, flow.startAt);
  }

  private ipBytesOf(videoBytes: number): number {
    return ipBytes(DATA_HEADER_BYTES + videoBytes, this.isTagged, this.flow.family);
  }

  private send(): void {
    const { broadcaster, flow } = this;
    const { clock, variant } = this.network;
    const { now } = clock;
    if (now >= flow.stopAt) return;
    if (now >= broadcaster.nextPieceAt) {
      const renditions = flow.renditions.map((rate) => this.pieceOf(rate));
      broadcaster.begin({ seconds: PIECE_SECONDS, readyAt: -Infinity, renditions }, false, now);
    }
    const guaranteedTags = tagOfRate(flow.guarantee ?? 0, variant.b0);
    for (let next = broadcaster.poll(now); next; next = broadcaster.poll(now)) {
      const { packet, tagRate } = next;
      const isFull = packet.type !== 'announcement';
      const bytes = isFull
        ? this.packetBytes
        : this.ipBytesOf(writeVideoPacket(this.scratch, packet));
      const tag = prioritize(tagOfRate(tagRate, variant.b0), flow.weight, guaranteedTags);
      this.sent.add(now, bytes);
      const payload = { packet, atSeconds: now, bytes };
      this.route.send({ bytes, tag: this.isTagged ? tag : UNTAGGED, payload });
    }
    this.sleep();
  }

  private sleep(): void {
    const dueAt = Math.min(this.broadcaster.deadline, this.broadcaster.nextPieceAt);
    this.network.clock.set(this.timer, dueAt + this.random() * HOST_JITTER_SECONDS);
  }

  private pieceOf(bitsPerSecond: number): Buffer {
    const variation = 1 + SIZE_VARIATION * (2 * this.random() - 1);
    const bytes = (variation * PIECE_PART * bitsPerSecond * PIECE_SECONDS) / 8;
    return Buffer.alloc(Math.ceil((bytes * MIN_SYMBOL_BYTES) / this.realSymbolBytes));
  }

  private watch(receiver: Receiver, id: number): ReceiverTrace {
    const { network, flow } = this;
    const { clock, variant } = network;
    const { node } = receiver;
    const reception = new Reception(variant, flow, receiver);
    const shown = new RenditionTrace(variant, flow, receiver);
    const back = network.route<ViewerReport>(node, 'udp', flow.family);
    back.join(flow.from, ({ payload }) => {
      if (clock.now >= flow.stopAt) return;
      this.broadcaster.onReport(id, payload, clock.now);
      this.sleep();
    });
    const answer = (payload: ViewerReport | undefined): void => {
      if (!payload) return;
      const messageBytes = MESSAGE_HEADER_BYTES + writeVideoPacket(this.scratch, payload);
      back.send({ bytes: ipBytes(messageBytes, false, flow.family), tag: UNTAGGED, payload });
    };

    const join = (absences: number): void => {
      const viewer = new Viewer(id, this.random);
      if (absences > 0) viewer.demand.limit.distrust(clock.now);
      this.viewers.set(node, viewer);
      const leave = this.route.join(node, ({ payload: { packet, atSeconds, bytes } }) => {
        viewer.onPacket(packet, clock.now);
        reception.add(clock.now, atSeconds, bytes);
      });
      const timer = new Timer(() => {
        const { now } = clock;
        for (let piece = viewer.poll(now); piece; piece = viewer.poll(now)) {
          if (piece.shown) shown.add(piece.number, piece.shown.rendition + 1);
          for (const watcher of this.watchers) watcher(node, piece);
        }
        const isOver = now >= receiver.leaveAt;
        const leaves = isOver || viewer.shouldLeave;
        if (!(isOver && receiver.killed)) answer(viewer.report(now, leaves));
        if (!leaves) return clock.set(timer, now + POLL_SECONDS);
        leave();
        this.viewers.delete(node);
        const returnAt = now + absenceSeconds(absences);
        if (returnAt < receiver.leaveAt) clock.at(returnAt, () => join(absences + 1));
      });
      clock.set(timer, clock.now + this.random() * POLL_SECONDS);
    };
    clock.at(receiver.joinAt, () => join(0));
    return { ...reception.trace, pictures: shown.pictures, rendition: shown.rendition };
  }
}
