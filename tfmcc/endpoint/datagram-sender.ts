import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { UsageError } from '../../config/errors.js';
import type { Arrival } from '../../kernel/sockets/udp-reader.js';
import { formatAddress, type Address } from '../../wire/ip/address.js';
import type { Feedback } from '../../wire/tfmcc/codec.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import { Alarm } from './alarm.js';
import { FIXED_RATE_BURST_SECONDS } from '../constants.js';
import { MAX_DATAGRAM_BYTES, type SenderOptions } from './options.js';
import { SendQueue } from './send-queue.js';
import { SenderState } from '../sender/state.js';
import { SessionEndpoint, type EndpointEvents } from './session-endpoint.js';
import type { LimitingReceiver, SenderStatistics } from './statistics.js';
import { Transmitter, type PacketSource } from './transmitter.js';

const HIGH_WATER_BYTES = 256 * 1024;
/**
 * The most packets in one turn of the event loop, so that feedback is read even when we fall
 * behind.
 */
const TURN_PACKETS = 256;
/**
 * This many packets may share one timestamp. With more, the later ones would seem to the receivers
 * to have waited in a queue.
 */
const STAMP_PACKETS = 32;
/**
 * A beacon is sent this often even while data flows, for a receiver that large packets do not
 * reach.
 */
const MAX_BEACON_GAP_SECONDS = 1;
const UNHEARD_SECONDS = 5;
const END_BEACONS = 8;
const END_SECONDS = 0.4;
/** A sender that fails says so for this long, and then gives up even if its socket is full. */
const FAILURE_SECONDS = 0.2;
const FULL_SOCKET_RETRY_SECONDS = 0.001;
const RATE_EVENT_CHANGE = 0.01;

export type { PacketSource };

export interface SenderEvents extends EndpointEvents {
  /** The allowed rate, in bit/s, has changed by more than 1%. */
  rate: [bitsPerSecond: number];
  clr: [receiver: LimitingReceiver | undefined];
  /** From `DatagramReceiver.sendMessage`. The view is valid during the call. */
  message: [payload: Buffer, receiver: number, address: string];
  /** The queue has room again after `send` or `write` returned false. */
  drain: [];
}

/** Multicasts datagrams at TFMCC's rate, tagged. Delivery is not reliable. */
export class DatagramSender extends SessionEndpoint<SenderEvents> {
  private readonly out: Transmitter;
  private readonly state: SenderState;
  private readonly queue: SendQueue;
  private readonly alarm = new Alarm(() => this.guard(() => this.pump()));
  private readonly addresses = new WeakMap<Feedback, Address>();
  private source: PacketSource | undefined;
  private readonly replies = { reports: 0, messages: 0 };
  private announced: { rate: number; clr?: number } = { rate: 0 };
  private needsDrain = false;
  private readonly startedAt = monotonicSeconds();
  private beaconedAt = this.startedAt;
  private ending: { beaconsLeft: number; nextAt: number; gapSeconds: number } | undefined;
  private failure: string | undefined;

  constructor(private readonly options: SenderOptions) {
    super(options.signal);
    this.out = new Transmitter(
      options,
      randomInt(2 ** 32),
      (bytes, arrival) => this.guard(() => this.onArrival(bytes, arrival)),
      this.warn,
    );
    const burstSeconds = this.out.fixedRate ? FIXED_RATE_BURST_SECONDS : undefined;
    const { packetBytes, tagged, fixedRate } = this.out;
    const multirate = options.multirate && !fixedRate;
    // Told that packets bear no tags, the rate control relies on no filter, and follows the slowest.
    const tag = tagged && !options.followSlowest;
    const settings = { burstSeconds, ...options, packetBytes, multirate, tag };
    this.state = new SenderState(settings, monotonicSeconds());
    this.queue = new SendQueue(this.maxPayloadBytes);
    this.closeOnAbort();
    this.alarm.ringBy(this.state.beaconSeconds);
  }

  /** The largest datagram that travels in one packet. */
  get maxPayloadBytes(): number {
    return this.out.maxPayloadBytes;
  }

  /** The allowed rate, in bit/s. */
  get rate(): number {
    return this.state.rate;
  }

  get queuedBytes(): number {
    return this.queue.bytes;
  }

  get clr(): LimitingReceiver | undefined {
    if (!this.state.clr) return undefined;
    const { report, rttSeconds, usableRate } = this.state.clr;
    const rate = usableRate ?? this.state.clr.rate;
    const address = formatAddress(this.addresses.get(report) ?? 0);
    return { id: report.receiver, address, rate, rttSeconds, lossEventRate: report.lossEventRate };
  }

  get statistics(): SenderStatistics {
    const { state, out } = this;
    return {
      ...out.counters,
      session: out.session,
      tagged: out.tagged,
      fixedRate: out.fixedRate,
      allowedRate: state.rate,
      expiredBytes: this.queue.expiredBytes,
      slowStart: state.slowStart && !out.fixedRate,
      maxRttSeconds: state.maxRttSeconds,
      rounds: state.rounds.count,
      clr: this.clr,
      ...this.replies,
      receiversHeard: state.receivers.size,
      ignored: { ...out.codec.ignored },
    };
  }

  /** Queues a datagram, which must not change until it has left. False: wait for 'drain'. */
  send(datagram: Buffer): boolean {
    if (datagram.length > MAX_DATAGRAM_BYTES) {
      throw new UsageError(`a datagram of ${datagram.length} bytes exceeds ${MAX_DATAGRAM_BYTES}`);
    }
    return this.enqueue(datagram, true);
  }

  /** Like `send`, for a stream of bytes without boundaries. */
  write(bytes: Buffer): boolean {
    return this.enqueue(bytes, false);
  }

  /** Calls `source` whenever a packet may leave and none is queued. */
  pull(source: PacketSource): void {
    this.assertOpen();
    this.source = source;
    this.alarm.ringBy(this.state.nextSendSeconds);
  }

  /** Sends one packet out of turn; those after it wait that much longer. */
  sendNow(payload: Buffer, tag?: number): void {
    this.assertOpen();
    if (payload.length > this.maxPayloadBytes) {
      throw new UsageError(`${payload.length} bytes do not fit one packet`);
    }
    this.out.data(this.state, { payload, part: 0, tag }, monotonicSeconds(), true);
    this.alarm.ringBy(0);
  }

  /** Forgets what is queued, and returns its size in bytes. */
  discard(): number {
    const { bytes } = this.queue;
    this.queue.clear();
    this.alarm.ringBy(this.closed ? Infinity : 0);
    return bytes;
  }

  /** Sends what is queued, tells the receivers for `lingerSeconds` that it is over, and closes. */
  async end(lingerSeconds = END_SECONDS): Promise<void> {
    if (!this.closed) {
      this.source = undefined;
      this.ending ??= {
        beaconsLeft: END_BEACONS,
        nextAt: 0,
        gapSeconds: lingerSeconds / END_BEACONS,
      };
      this.alarm.ringBy(0);
      await once(this, 'close');
    }
    this.options.signal?.throwIfAborted();
  }

  /**
   * Drops what is queued, tells the receivers that the stream has broken off and why, and closes.
   * It never rejects, so it is safe to call while handling another error.
   */
  async fail(reason: string): Promise<void> {
    this.failure ??= reason;
    this.discard();
    const limit = setTimeout(() => this.close(), 2000 * FAILURE_SECONDS);
    await this.end(FAILURE_SECONDS).catch(() => undefined);
    clearTimeout(limit);
  }

  /** `close` stops at once, without a word to the receivers. */
  protected release(): void {
    this.alarm.cancel();
    this.out.close();
  }

  protected override onFault(error: Error): void {
    this.failure ??= error.message;
    for (let copy = 0; copy < END_BEACONS; copy++) this.announceEnd(monotonicSeconds());
    this.out.flush();
  }

  private assertOpen(): void {
    if (this.closed || this.ending) throw new Error('the sender has ended');
  }

  private enqueue(data: Buffer, isDatagram: boolean): boolean {
    this.assertOpen();
    const { maxQueueSeconds = Infinity } = this.options;
    this.queue.push(data, isDatagram, isDatagram ? monotonicSeconds() + maxQueueSeconds : Infinity);
    this.alarm.ringBy(this.state.nextSendSeconds);
    this.needsDrain ||= this.queue.bytes >= HIGH_WATER_BYTES;
    return !this.needsDrain;
  }

  private onArrival(bytes: Buffer, arrival: Arrival): void {
    const { codec, session } = this.out;
    const packet = codec.read(bytes);
    if (!packet) return;
    if (packet.session !== session) {
      codec.ignored.otherSession++;
      if ('header' in packet && !packet.position.end) {
        this.warn(`another sender, at ${formatAddress(arrival.address)}, is using this group`);
      }
    } else if (packet.type === 'message') {
      this.replies.messages++;
      this.emit('message', packet.payload, packet.receiver, formatAddress(arrival.address));
    } else if (packet.type !== 'feedback') {
      codec.ignored.unexpected++;
    } else if (this.state.onFeedback(packet.feedback, arrival.seconds)) {
      this.replies.reports++;
      this.addresses.set(packet.feedback, arrival.address);
      this.alarm.ringBy(this.wakeAt);
      this.announce();
    } else {
      codec.ignored.stale++;
    }
  }

  private get hasData(): boolean {
    return !this.closed && (!this.queue.empty || this.source !== undefined);
  }

  private get wakeAt(): number {
    if (this.out.blocked) return monotonicSeconds() + FULL_SOCKET_RETRY_SECONDS;
    const other = Math.min(this.state.beaconSeconds, this.out.repairAt);
    if (this.hasData) return Math.min(other, this.state.nextSendSeconds);
    return this.ending && this.out.repairAt === Infinity ? this.ending.nextAt : other;
  }

  private pump(): void {
    const { state, out, ending } = this;
    let now = monotonicSeconds();
    out.flush();
    const sentSoFar = (): number => out.counters.packets + out.counters.repairPackets;
    const turnEnd = sentSoFar() + TURN_PACKETS;
    for (let stamped = sentSoFar(); sentSoFar() < turnEnd && !out.blocked;) {
      if (sentSoFar() >= stamped + STAMP_PACKETS)
        [now, stamped] = [monotonicSeconds(), sentSoFar()];
      if (out.repair(state, now)) continue;
      this.queue.expire(now);
      if (!this.hasData || state.nextSendSeconds > now) break;
      if (!this.queue.empty) out.data(state, this.queue.take(), now);
      else if (this.source && !out.pull(state, this.source, now)) this.source = undefined;
    }
    if (this.closed) return;
    if (ending && !this.hasData && out.repairAt === Infinity) {
      if (!out.blocked && now >= ending.nextAt) {
        if (ending.beaconsLeft-- === 0) return this.close();
        this.announceEnd(now);
        ending.nextAt = now + ending.gapSeconds;
      }
    } else if (
      !out.blocked &&
      now >= Math.min(state.beaconSeconds, this.beaconedAt + MAX_BEACON_GAP_SECONDS)
    ) {
      out.beacon(state, now, false);
      this.beaconedAt = now;
      if (now > this.startedAt + UNHEARD_SECONDS) this.checkHeard();
    }
    out.flush();
    this.alarm.ringBy(this.wakeAt);
    this.announce();
  }

  private announceEnd(now: number): void {
    const { out, state, failure } = this;
    if (failure === undefined) return out.beacon(state, now, true);
    // The beacon makes the session known to a receiver that has heard nothing of it yet.
    out.beacon(state, now, false);
    out.failure(failure);
    // Releases before 0.3 know no failure. They would take the end of a plain stream for success,
    // so they are left to time out. Other content is verified, and there an end does no harm.
    if (this.options.content) out.beacon(state, now, true);
  }

  private checkHeard(): void {
    const { options, replies, out } = this;
    const expectsReplies = !out.fixedRate || options.content;
    if (!expectsReplies || replies.reports + replies.messages > 0) return;
    const cause = options.asm
      ? 'its multicast replies do not reach this host'
      : `a firewall may be dropping its replies to UDP port ${out.replyPort} (see --reply-port)`;
    this.warn(`no receiver has been heard yet. If one is running and sees this sender, ${cause}`);
  }

  private announce(): void {
    const { announced, state } = this;
    if (state.clr?.report.receiver !== announced.clr) {
      announced.clr = state.clr?.report.receiver;
      this.emit('clr', this.clr);
    }
    if (Math.abs(state.rate - announced.rate) > RATE_EVENT_CHANGE * announced.rate) {
      announced.rate = state.rate;
      this.emit('rate', state.rate);
    }
    if (this.needsDrain && this.queue.bytes < HIGH_WATER_BYTES / 2) {
      this.needsDrain = false;
      this.emit('drain');
    }
  }
}
