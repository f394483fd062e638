import { randomInt } from 'node:crypto';
import { UsageError } from '../../config/errors.js';
import type { Device } from '../../kernel/sockets/udp-interface.js';
import type { Arrival } from '../../kernel/sockets/udp-reader.js';
import { UdpSocket, type Endpoint } from '../../kernel/sockets/udp-socket.js';
import { familyOf, formatAddress } from '../../wire/ip/address.js';
import {
  DATA_HEADER_BYTES,
  type Feedback,
  type Packet,
  type RepairHeader,
  type StreamPosition,
} from '../../wire/tfmcc/codec.js';
import { FollowerMatcher } from '../../wire/tfmcc/runs.js';
import { printable } from '../../wire/text.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import { Alarm } from './alarm.js';
import { OVERLOAD_SECONDS } from '../constants.js';
import {
  checkEndpoint,
  DEFAULT_TTL,
  MAX_MESSAGE_BYTES,
  MAX_PACKET_BYTES,
  type ReceiverOptions,
} from './options.js';
import { FollowedSession, type SenderPacket, type KnownSender } from './followed-session.js';
import { deviceOf, followDevice, overheadBytes } from './group.js';
import { PacketCodec } from './packet-codec.js';
import { SessionEndpoint, type EndpointEvents } from './session-endpoint.js';
import type { ReceivedCounters, ReceiverStatistics } from './statistics.js';

/** Four missed beacons: after this silence another sender's session may take over. */
export const TAKEOVER_SECONDS = 2;
/** With `choose`, this many of the latest senders can be followed. */
const MAX_CANDIDATES = 16;
const RECEIVE_BUFFER_BYTES = 8 * 2 ** 20;
/**
 * A multi-rate receiver slows its sender down before the buffer overflows, so it can have a deep
 * one.
 */
const MULTIRATE_BUFFER_BYTES = 32 * 2 ** 20;
/** When this part of the buffer is unread, the receiver counts as having fallen behind. */
const BACKLOG_SHARE = 1 / 2;

/** By the `content` byte. */
const CONTENT_NAMES = [
  'a stream (see recv)',
  'a file transfer (see recv-file)',
  'a video (see recv-video)',
  'a reliable stream (see recv)',
];

/** Payloads are views that are valid during the call. Sequence numbers wrap at 2³². */
export interface ReceiverEvents extends EndpointEvents {
  /** A sender is heard: the first, or a new one after the last has ended or fallen silent. */
  session: [id: number, senderAddress: string];
  /** With `choose`: a data packet of a session that is not followed. */
  overheard: [payload: Buffer, session: number, senderAddress: string];
  /** A data packet, in order of arrival. `arrivedAt` is the kernel's time, in monotonic seconds. */
  datagram: [payload: Buffer, sequence: number, position: StreamPosition, arrivedAt: number];
  /** Everything before `nextSequence` has been sent. */
  beacon: [nextSequence: number, position: StreamPosition];
  repair: [payload: Buffer, repair: RepairHeader];
  /** The packets that came together have all been handed over. */
  batch: [];
  /** The sender says that it has failed, and why. 'end' follows. */
  failure: [reason: string];
  /** The sender has ended its session. */
  end: [];
  clr: [isClr: boolean];
}

/** Joins a group, follows one sender's session, and reports the rate that its path allows. */
export class DatagramReceiver extends SessionEndpoint<ReceiverEvents> {
  readonly id = randomInt(2 ** 32);
  /** While true, data packets are dropped as if lost, so that the sender slows down. */
  overrun = false;
  /**
   * For speed: if set, it gets the payloads of packets that repeat the header of the one before, in
   * place of the 'datagram' event. Each is a range of `data`, and is valid during the call.
   */
  onFollower: ((data: DataView, start: number, bytes: number) => void) | undefined;
  private readonly matcher = new FollowerMatcher();
  /** The last packet that was read in full, and how many have followed it that are not counted yet. */
  private run:
    { sequence: number; payloadBytes: number; ipBytes: number; followers: number } | undefined;
  private readonly group: Endpoint;
  private readonly codec: PacketCodec;
  private readonly socket: UdpSocket;
  private readonly alarm = new Alarm(() => this.guard(() => this.onAlarm()));
  private readonly scratch = Buffer.alloc(2 * MAX_MESSAGE_BYTES);
  private readonly counters: ReceivedCounters = {
    packets: 0,
    payloadBytes: 0,
    ipBytes: 0,
    markedPackets: 0,
    overrunPackets: 0,
    repairPackets: 0,
    beacons: 0,
    peerReports: 0,
    reports: 0,
  };
  private session: FollowedSession | undefined;
  private readonly candidates = new Map<number, KnownSender>();
  private backlogBits = Infinity;
  private wasClr = false;
  private isFeedbackPaused = false;
  private readonly unfollowDevice: () => void;

  constructor(private readonly options: ReceiverOptions) {
    super(options.signal);
    const { group, source } = checkEndpoint(options);
    const device = deviceOf(options.interface);
    this.group = group;
    this.codec = new PacketCodec(options.key, this.warn);
    this.socket = UdpSocket.open((socket) => {
      socket.join(group, device, source);
      socket.multicastVia(device, options.ttl ?? DEFAULT_TTL);
      socket.setTrafficClass(options.dscp);
      socket.growReceiveBuffer(RECEIVE_BUFFER_BYTES);
      socket.listen(MAX_PACKET_BYTES, {
        datagram: (bytes, arrival) => this.guard(() => this.onArrival(bytes, arrival)),
        shortcut: (data, start, bytes) => this.takeFollower(data, start, bytes),
        batch: () => this.guard(() => this.afterBatch()),
      });
    }, familyOf(group.address));
    const onChange = (present: Device, membershipsLost: boolean): void => {
      this.socket.moveTo(present);
      if (membershipsLost) this.socket.rejoin(present);
    };
    this.unfollowDevice = followDevice(options.interface, device, onChange, this.warn);
    this.closeOnAbort();
  }

  get statistics(): ReceiverStatistics {
    const { session } = this;
    const state = session?.state;
    return {
      ...this.counters,
      id: this.id,
      session: session?.id,
      sender: session?.address,
      silentSeconds: session ? monotonicSeconds() - session.heardAt : 0,
      sendingRate: session?.last.header.sendingRate ?? 0,
      desiredRate: state?.demand?.usable ?? state?.rate ?? 0,
      filtered: state?.isFiltered ?? false,
      lossEventRate: state?.path.lossEventRate ?? 0,
      rttSeconds: state?.path.rtt.seconds,
      isClr: state?.isClr ?? false,
      ignored: { ...this.codec.ignored },
    };
  }

  /** While true, this receiver has no say in the rate. Datagrams and messages still flow. */
  get feedbackPaused(): boolean {
    return this.isFeedbackPaused;
  }

  set feedbackPaused(paused: boolean) {
    if (paused) this.session?.withdraw(monotonicSeconds());
    this.isFeedbackPaused = paused;
  }

  /** @deprecated The name that `feedbackPaused` had in release 0.2. */
  get sated(): boolean {
    return this.feedbackPaused;
  }

  set sated(paused: boolean) {
    this.feedbackPaused = paused;
  }

  /** With `choose`: switches to a session that was 'overheard'. False if it is not known. */
  follow(session: number): boolean {
    if (session === this.session?.id) return true;
    const candidate = this.candidates.get(session);
    if (!candidate) return false;
    this.unfollow();
    if (candidate.last.header.multirate) {
      this.backlogBits = 8 * BACKLOG_SHARE * this.socket.growReceiveBuffer(MULTIRATE_BUFFER_BYTES);
    }
    this.session = new FollowedSession(candidate, this.id, (report) => this.report(report));
    this.emit('session', session, this.session.address);
    return true;
  }

  unfollow(): void {
    this.endRun();
    this.session?.withdraw(monotonicSeconds());
    this.session = undefined;
  }

  /** One unreliable packet for the sender's 'message' event. False while no sender is known. */
  sendMessage(payload: Buffer): boolean {
    if (payload.length > MAX_MESSAGE_BYTES) {
      throw new UsageError(`a message of ${payload.length} bytes exceeds ${MAX_MESSAGE_BYTES}`);
    }
    if (!this.session || this.closed) return false;
    const { id, sender } = this.session;
    return this.transmit({ type: 'message', session: id, receiver: this.id, payload }, sender);
  }

  /** `close` leaves the group, and says so to a sender that follows this receiver. */
  protected release(): void {
    this.session?.withdraw(monotonicSeconds());
    this.alarm.cancel();
    this.unfollowDevice();
    this.socket.close();
  }

  private takeFollower(data: DataView, start: number, bytes: number): boolean {
    const { run, onFollower } = this;
    if (!run || !onFollower || this.overrun || !this.matcher.accept(data, start, bytes))
      return false;
    run.followers++;
    try {
      onFollower(data, start + DATA_HEADER_BYTES, run.payloadBytes);
    } catch (error) {
      this.guard(() => {
        throw error;
      });
    }
    return true;
  }

  private endRun(): void {
    const { run, counters } = this;
    this.run = undefined;
    if (!run?.followers) return;
    counters.packets += run.followers;
    counters.payloadBytes += run.followers * run.payloadBytes;
    counters.ipBytes += run.followers * run.ipBytes;
    this.session?.state?.path.onFollowers(run.sequence, run.followers, run.ipBytes);
  }

  private onArrival(bytes: Buffer, arrival: Arrival): void {
    this.endRun();
    const { codec, counters } = this;
    const packet = codec.read(bytes);
    if (!packet) return;
    if (packet.session !== this.session?.id) this.considerSession(packet, arrival);
    const { session } = this;
    if (packet.session !== session?.id) {
      codec.ignored.otherSession++;
    } else if (packet.type === 'message') {
      codec.ignored.unexpected++;
    } else if (packet.type === 'feedback') {
      if (packet.feedback.receiver === this.id) return; // Multicast loops back.
      counters.peerReports++;
      session.state?.onPeerFeedback(packet.feedback);
    } else if (packet.type === 'failure') {
      if (session.ended) return;
      session.ended = true;
      this.emit('failure', printable(packet.reason));
      this.emit('end');
    } else if (packet.type === 'repair') {
      counters.repairPackets++;
      if (!this.overrun) this.emit('repair', packet.payload, packet.repair);
    } else {
      session.onPacket(packet, arrival, this.isFeedbackPaused);
      if (packet.type === 'beacon') this.onBeacon(session, packet, arrival);
      else this.onData(session, packet, bytes, arrival);
    }
  }

  private considerSession(packet: Packet, { address, port, seconds }: Arrival): void {
    if (packet.type !== 'data' && packet.type !== 'beacon') return;
    const { content, end, offset } = packet.position;
    // The last beacons of a stream that we missed entirely are not a session to follow.
    if (end && offset > 0) return;
    if (content !== (this.options.content ?? 0)) {
      if (!this.session && this.options.onOtherContent?.(content, packet.type === 'data')) return;
      const kind = CONTENT_NAMES.at(content) ?? 'content of an unknown kind';
      return this.warn(`ignoring ${kind} on this group`);
    }
    const { candidates, session: current } = this;
    const id = packet.session;
    candidates.delete(id);
    const sender = { address, port };
    candidates.set(id, { sender, last: packet, heardAt: seconds });
    if (candidates.size > MAX_CANDIDATES) candidates.delete([...candidates.keys()][0]);
    if (this.options.choose) {
      if (packet.type === 'data')
        this.emit('overheard', packet.payload, id, formatAddress(address));
    } else if (current && !current.ended && seconds - current.heardAt < TAKEOVER_SECONDS) {
      this.warn('ignoring a second sender on this group');
    } else {
      this.follow(id);
    }
  }

  private onData(
    { state }: FollowedSession,
    packet: SenderPacket,
    bytes: Buffer,
    arrival: Arrival,
  ): void {
    const ipBytes = bytes.length + overheadBytes(this.group);
    const { counters, overrun } = this;
    const { header, position, payload } = packet;
    const { seconds, waitSeconds } = arrival;
    state?.path.onWait(waitSeconds, seconds);
    if (overrun || arrival.afterOverflow || waitSeconds * header.sendingRate > this.backlogBits) {
      state?.onBacklog(seconds);
    }
    if (overrun) {
      counters.overrunPackets++;
      // TFMCC slows down for the gap that this leaves; a multi-rate sender is asked to at once.
      if (header.multirate) state?.onData(header, ipBytes, seconds);
    } else if (!state || state.onData(header, ipBytes, seconds, arrival.marked)) {
      counters.packets++;
      counters.payloadBytes += payload.length;
      counters.ipBytes += ipBytes;
      if (arrival.marked) counters.markedPackets++;
      // A signature has to be checked for every packet.
      if ((header.multirate?.inRuns || position.fixedRate) && !this.options.key) {
        this.matcher.begin(bytes, header.sequence);
        this.run = {
          sequence: header.sequence,
          payloadBytes: payload.length,
          ipBytes,
          followers: 0,
        };
      }
      this.emit('datagram', payload, header.sequence, position, seconds);
    } else {
      this.codec.ignored.stale++;
    }
  }

  private onBeacon(
    session: FollowedSession,
    { header, position }: SenderPacket,
    arrival: Arrival,
  ): void {
    this.counters.beacons++;
    if (session.ended) return;
    if (!this.overrun) session.state?.onBeacon(header, arrival.seconds);
    session.ended = position.end;
    this.emit('beacon', header.sequence, position);
    if (position.end) this.emit('end');
  }

  private afterBatch(): void {
    this.emit('batch');
    if (!this.session || this.closed) return;
    const { state, pathWarning } = this.session;
    if (pathWarning) this.warn(pathWarning);
    if (state?.mustLeave) {
      throw new Error(
        `left the group: for ${OVERLOAD_SECONDS} s the path could not carry even TFMCC's lowest rate`,
      );
    }
    this.onAlarm();
    const isClr = state?.isClr ?? false;
    if (isClr !== this.wasClr) this.emit('clr', (this.wasClr = isClr));
  }

  private onAlarm(): void {
    const state = this.session?.state;
    if (!state) return;
    this.report(state.poll(monotonicSeconds()));
    this.alarm.ringBy(state.deadlineSeconds);
  }

  private report(feedback: Feedback | undefined): void {
    const { session } = this;
    if (!feedback || !session || session.ended) return;
    const to = session.last.header.asm ? this.group : session.sender;
    if (this.transmit({ type: 'feedback', session: session.id, feedback }, to)) {
      this.counters.reports++;
    }
  }

  private transmit(packet: Packet, to: Endpoint): boolean {
    const length = this.codec.write(this.scratch, packet);
    const failure = this.socket.sendTo(this.scratch.subarray(0, length), to);
    if (failure) this.warn(`the sender does not hear this receiver: ${failure.message}`);
    return !failure;
  }
}
