import { UsageError } from '../../config/errors.js';
import type { Listener } from '../../kernel/sockets/udp-reader.js';
import { FlowTagger } from '../../tagger/flow-tagger.js';
import { allowedRate, prioritize } from '../../wire/tag/priority.js';
import { tagOfRate } from '../../wire/tag/units.js';
import {
  DATA_HEADER_BYTES,
  type SenderHeader,
  type StreamPosition,
} from '../../wire/tfmcc/codec.js';
import { followersAfter, renumber } from '../../wire/tfmcc/runs.js';
import { FIXED_RATE_BURST_SECONDS } from '../constants.js';
import type { GroupOutput } from './group-output.js';
import { deviceOf, overheadBytes, safePacketBytes } from './group.js';
import { checkSender, MIN_PACKET_BYTES, type SenderOptions } from './options.js';
import { SenderSockets } from './sender-sockets.js';
import { PacketCodec } from './packet-codec.js';
import type { QueuedDatagram } from './send-queue.js';
import type { SenderState } from '../sender/state.js';
import type { SentCounters } from './statistics.js';

/** The base layer reserves a little more than the rate, for the bursts that pacing allows. */
const BASE_LAYER_HEADROOM = 1.1;
/**
 * A slow input reserves only this multiple of its own rate. Reserving the whole allowed rate would
 * give its repair packets needlessly high tags.
 */
const BASE_LAYER_PEAK = 2;
const NO_PAYLOAD = Buffer.alloc(0);

/**
 * Fills `payload` and returns the bytes used, or 0 to stop being called. `share` says where the
 * packet's tag lies among those of the stream, from 0 to about 1: a filter that passes half of
 * the stream passes the packets whose share is under 0.5.
 */
export type PacketSource = (payload: Buffer, tag: number, share: number) => number;

/** The sender's sockets: it frames, signs, tags and counts what the sender decides to send. */
export class Transmitter {
  readonly counters: SentCounters = {
    packets: 0,
    payloadBytes: 0,
    ipBytes: 0,
    repairPackets: 0,
    refusedPackets: 0,
  };
  readonly codec: PacketCodec;
  readonly packetBytes: number;
  readonly maxPayloadBytes: number;
  readonly fixedRate: boolean;
  readonly tagged: boolean;
  readonly replyPort: number;
  private readonly sockets: SenderSockets;
  private readonly overheadBytes: number;
  private readonly output: GroupOutput;
  private readonly tagger: FlowTagger;
  /** A whole packet, whose payload is `pulled`. */
  private readonly staged: Buffer;
  private readonly stagedFields: DataView;
  private readonly pulled: Buffer;
  private pulledView: Buffer;
  private reservedFor = 0;
  private pulledAt = Infinity;
  /** The time lost to stalls, by which the tagger's clock is behind. */
  private stalledSeconds = 0;

  constructor(
    private readonly options: SenderOptions,
    readonly session: number,
    onArrival: Listener['datagram'],
    warn: (message: string) => void,
  ) {
    const group = checkSender(options);
    const device = deviceOf(options.interface);
    this.packetBytes = options.packetBytes ?? safePacketBytes(group, device);
    if (this.packetBytes > device.mtu || device.mtu < MIN_PACKET_BYTES) {
      const wanted = Math.max(this.packetBytes, MIN_PACKET_BYTES);
      throw new UsageError(
        `packets of ${wanted} bytes exceed the MTU of ${options.interface}, ${device.mtu}`,
      );
    }
    this.codec = new PacketCodec(options.key, warn);
    this.overheadBytes = overheadBytes(group);
    const udpBytes = this.packetBytes - this.overheadBytes;
    this.maxPayloadBytes = udpBytes - DATA_HEADER_BYTES - this.codec.signatureBytes;
    this.staged = Buffer.alloc(DATA_HEADER_BYTES + this.maxPayloadBytes);
    this.stagedFields = new DataView(this.staged.buffer);
    this.pulledView = this.pulled = this.staged.subarray(DATA_HEADER_BYTES);
    const { minRate, maxRate, followSlowest, b0, weight, guarantee } = options;
    this.fixedRate = minRate !== undefined && minRate === maxRate && !followSlowest;
    this.tagger = new FlowTagger({ b0, weight, guarantee }, Math.random);

    const onRefused = (error: Error): void => {
      this.counters.refusedPackets++;
      warn(`packets are being lost on ${options.interface}: ${error.message}`);
    };
    this.sockets = new SenderSockets(
      { ...options, group, maxPayloadBytes: udpBytes, session, onArrival, onRefused, warn },
      device,
    );
    this.output = this.sockets.output;
    this.replyPort = this.output.socket.port;
    this.tagged = this.output.tagged;
    if (options.tag !== false && !this.tagged) {
      warn(
        'sending untagged: tags need CAP_NET_RAW. A tagger daemon on this host can add them instead',
      );
    }
  }

  get blocked(): boolean {
    return this.output.blocked;
  }

  get repairAt(): number {
    return this.options.repair?.deadlineSeconds ?? Infinity;
  }

  /** Out of turn, a packet is not paced. */
  data(
    state: SenderState,
    { payload, part, tag }: QueuedDatagram,
    now: number,
    outOfTurn = false,
  ): SenderHeader {
    const { counters, output, session } = this;
    const ipBytes = this.packetBytes - this.maxPayloadBytes + payload.length;
    const chosen = tag ?? this.dataTag(state, ipBytes, now);
    const header = state.send(ipBytes, now, outOfTurn);
    const position = this.position(part, false);
    const { slot } = output;
    const length = this.codec.write(slot, {
      type: 'data',
      session,
      header,
      position,
      payload,
    });
    if (header.multirate?.inRuns) slot.copy(this.staged, 0, 0, DATA_HEADER_BYTES);
    output.commit(length, chosen, header.multirate?.inRuns);
    this.options.repair?.add(header.sequence, part, payload, now);
    counters.packets++;
    counters.payloadBytes += payload.length;
    counters.ipBytes += ipBytes;
    return header;
  }

  /** Sends the next packet from `source`, or in a run the rest of that run. False if it ran dry. */
  pull(state: SenderState, source: PacketSource, now: number): boolean {
    // The tagger's clock stops during a stall. Otherwise it would save up the low tags that went
    // unused, and the next packets would pass every filter at the full rate and overflow the
    // queues.
    const usualGap = FIXED_RATE_BURST_SECONDS + (8 * this.packetBytes) / state.rate;
    this.stalledSeconds += Math.max(0, now - this.pulledAt - usualGap);
    this.pulledAt = now;
    const tag = this.dataTag(state, this.packetBytes, now);
    const share = allowedRate(tag, this.options, this.options.b0) / state.rate;
    const { counters, output, staged } = this;
    // The packet that followers are modelled on, and how many of them may still come.
    let [model, left] = [staged, 0];
    do {
      const { packets } = counters;
      const bytes = source(this.pulled, tag, share);
      if (bytes === 0) return false;
      // If the source sent something out of turn, the sequence number has moved. In a multi-rate
      // session the tag follows from that number, so it must then be chosen again.
      const isTagValid = !this.options.multirate || counters.packets === packets;
      if (isTagValid && left > 0 && model.length === DATA_HEADER_BYTES + bytes) {
        const ipBytes = this.packetBytes - this.maxPayloadBytes + bytes;
        renumber(this.stagedFields, state.sendFollower(ipBytes, now), counters.payloadBytes);
        output.add(model, tag);
        counters.packets++;
        counters.payloadBytes += bytes;
        counters.ipBytes += ipBytes;
        left--;
        continue;
      }
      if (this.pulledView.length !== bytes) this.pulledView = this.pulled.subarray(0, bytes);
      const outgoing = { payload: this.pulledView, part: 0, tag: isTagValid ? tag : undefined };
      const { multirate, sequence } = this.data(state, outgoing, now);
      left = isTagValid && multirate?.inRuns && !this.options.key ? followersAfter(sequence) : 0;
      if (left > 0) model = staged.subarray(0, DATA_HEADER_BYTES + bytes);
    } while (left > 0);
    return true;
  }

  /** False if no repair packet is due. */
  repair(state: SenderState, now: number): boolean {
    const packet = this.options.repair?.take(now, state.rate);
    if (!packet) return false;
    const length = this.codec.write(this.output.slot, {
      type: 'repair',
      session: this.session,
      ...packet,
    });
    const tag = this.tag(state, length + this.overheadBytes, 1, now);
    this.output.commit(length, tag);
    this.counters.repairPackets++;
    return true;
  }

  /** Beacons are few and small, and have the lowest tag so that every receiver gets them. */
  beacon(state: SenderState, now: number, end: boolean): void {
    const length = this.codec.write(this.output.slot, {
      type: 'beacon',
      session: this.session,
      header: state.beacon(now),
      position: this.position(0, end),
      payload: NO_PAYLOAD,
    });
    this.output.commit(length, 0);
  }

  /** Tells the receivers that the stream has broken off, and why. */
  failure(reason: string): void {
    const packet = { type: 'failure', session: this.session, reason } as const;
    this.output.commit(this.codec.write(this.output.slot, packet), 0);
  }

  flush(): void {
    this.output.flush();
  }

  close(): void {
    this.sockets.close();
  }

  private position(part: number, end: boolean): StreamPosition {
    const { content = 0, repair } = this.options;
    const offset = this.counters.payloadBytes;
    return {
      offset,
      content,
      repaired: repair !== undefined,
      end,
      fixedRate: this.fixedRate,
      part,
    };
  }

  private dataTag(state: SenderState, ipBytes: number, now: number): number {
    const rate = state.nextTagRate(now);
    if (rate === undefined) return this.tag(state, ipBytes, 0, now);
    const { b0, weight = 1, guarantee = 0 } = this.options;
    return prioritize(tagOfRate(rate, b0), weight, tagOfRate(guarantee, b0));
  }

  private tag(state: SenderState, ipBytes: number, layer: number, now: number): number {
    if (this.options.repair) {
      const rate = Math.min(state.rate, BASE_LAYER_PEAK * state.usedRate);
      if (Math.abs(rate - this.reservedFor) > 0.01 * rate) {
        this.reservedFor = rate;
        this.tagger.reserve([BASE_LAYER_HEADROOM * rate]);
      }
    }
    return this.tagger.tag(now - this.stalledSeconds, ipBytes, layer);
  }
}
