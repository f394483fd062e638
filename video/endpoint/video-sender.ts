import { messageOf, UsageError } from '../../config/errors.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import { Alarm } from '../../tfmcc/endpoint/alarm.js';
import { DatagramSender } from '../../tfmcc/endpoint/datagram-sender.js';
import { overheadBytes, parseGroup } from '../../tfmcc/endpoint/group.js';
import { MAX_RATE, type SenderOptions } from '../../tfmcc/endpoint/options.js';
import { SessionEndpoint, type EndpointEvents } from '../../tfmcc/endpoint/session-endpoint.js';
import { MAC_BYTES } from '../../wire/neighbor/mac.js';
import { prioritize } from '../../wire/tag/priority.js';
import { tagOfRate } from '../../wire/tag/units.js';
import { DATA_HEADER_BYTES } from '../../wire/tfmcc/codec.js';
import {
  MAX_RENDITIONS,
  readVideoPacket,
  SYMBOL_HEADER_BYTES,
  symbolBytesWithin,
  VIDEO_CONTENT,
  writeVideoPacket,
} from '../../wire/video/packets.js';
import type { LadderPiece } from '../cut/ladder-cutter.js';
import { Broadcaster } from '../send/broadcaster.js';
import { GRACE_SECONDS } from '../view/viewer.js';
import type { EncodeOptions } from './encoder.js';
import type { VideoInput } from './inputs.js';
import { LadderReader } from './ladder-reader.js';
import { warmUpCoding } from './warm-up.js';
import { StallWatch } from './stall-watch.js';
import type { VideoSenderStatistics } from './statistics.js';

/** Packets in one turn of the event loop, so that reports are read even when we fall behind. */
const TURN_PACKETS = 64;
/** Waking for every packet of a fast stream would cost more than all else that the sender does. */
const MIN_SLEEP_SECONDS = 0.0015;
const WELCOME_SECONDS = 0.5;
const INPUT_POLL_SECONDS = 0.05;
/** After `stop`, the present piece is finished if that takes no longer than this. */
const MAX_STOP_SECONDS = 1.5;

type CarrierOptions = Pick<
  SenderOptions,
  | ('group' | 'interface' | 'key' | 'ttl' | 'dscp' | 'signal' | 'replyPort' | 'packetBytes')
  | ('tag' | 'carrier' | 'b0' | 'weight' | 'guarantee')
>;

export interface VideoSenderOptions extends CarrierOptions {
  /** One to eight renditions as MPEG-TS, lowest first. With `encode`, one input that ffmpeg reads. */
  inputs: VideoInput[];
  /** Runs ffmpeg to make the renditions. */
  encode?: EncodeOptions;
  /** Where to join the group of a `udp://` input. By default `interface`. */
  inputInterface?: string;
}

export interface VideoSenderEvents extends EndpointEvents {
  /** The number of renditions being sent has changed. */
  renditions: [sending: number];
}

/** Multicasts the renditions of one programme as layers, in real time, until its inputs end. */
export class VideoSender extends SessionEndpoint<VideoSenderEvents> {
  /** Resolves once the viewers have been told of the end. Rejects if an input fails. */
  readonly finished: Promise<void>;
  private readonly carrier: DatagramSender;
  private readonly reader: LadderReader;
  private readonly broadcaster: Broadcaster;
  private readonly payload: Buffer;
  private readonly alarm = new Alarm(() => this.attempt(() => this.pump()));
  private readonly unused = { malformed: 0, stale: 0 };
  private limiter: { viewer: number; address: string } | undefined;
  private readonly stalls = new StallWatch();
  /** When the input had proved good, and viewers were first told of the video. */
  private announcedAt: number | undefined;
  private nextPiece: LadderPiece | undefined;
  private programmeSeconds = 0;
  private sending = 0;
  private stopAt = Infinity;
  private isEnding = false;
  private failure: Error | undefined;

  constructor(private readonly options: VideoSenderOptions) {
    super(options.signal);
    const renditions = countRenditions(options);
    // The carrier frames, signs and tags. At a fixed rate it leaves all pacing to the broadcaster.
    const fixed = { minRate: MAX_RATE, maxRate: MAX_RATE, content: VIDEO_CONTENT };
    const carrier = new DatagramSender({ ...options, ...fixed, signal: undefined });
    this.carrier = carrier;
    try {
      this.reader = new LadderReader(options, {
        ready: () => this.alarm.ringBy(this.isEnding ? Infinity : this.broadcaster.nextPieceAt),
        warning: this.warn,
        failure: (error) => this.fail(error),
      });
    } catch (error) {
      carrier.close();
      throw error;
    }
    warmUpCoding();
    const symbolBytes = symbolBytesWithin(carrier.maxPayloadBytes);
    this.payload = Buffer.alloc(SYMBOL_HEADER_BYTES + symbolBytes);
    const framing = DATA_HEADER_BYTES + (options.key ? MAC_BYTES : 0);
    const packetBytes = overheadBytes(parseGroup(options.group)) + framing + this.payload.length;
    this.broadcaster = new Broadcaster(
      { renditions, symbolBytes, packetBytes },
      monotonicSeconds(),
    );

    carrier.on('warning', this.warn);
    carrier.on('message', (bytes, viewer, address) => this.onMessage(bytes, viewer, address));
    carrier.on('error', (error) => (this.failure ??= error));
    carrier.on('close', () => this.close());
    this.finished = new Promise((resolve, reject) => {
      this.once('close', () => {
        const reason = options.signal?.aborted ? (options.signal.reason as Error) : this.failure;
        if (reason) reject(reason);
        else resolve();
      });
    });
    // A program may listen for 'error' instead.
    this.finished.catch(() => undefined);
    this.closeOnAbort();
  }

  get statistics(): VideoSenderStatistics {
    const { broadcaster, limiter, unused } = this;
    const { session, tagged, packets, ipBytes, refusedPackets, ignored } = this.carrier.statistics;
    const { limitedBy } = broadcaster.demand;
    return {
      session,
      tagged,
      viewers: broadcaster.audience.size,
      renditions: broadcaster.ladder.length,
      sendingRenditions: broadcaster.sending,
      reservedRates: broadcaster.ladder.map(({ reservedRate }) => Math.round(reservedRate)),
      limitedBy: limitedBy === limiter?.viewer ? limiter?.address : undefined,
      programmeSeconds: this.programmeSeconds,
      damagedGops: this.reader.damagedGops,
      ...broadcaster.counters,
      packets,
      ipBytes,
      refusedPackets,
      ignored: {
        ...ignored,
        malformed: ignored.malformed + unused.malformed,
        stale: ignored.stale + unused.stale,
      },
    };
  }

  /** Finishes the present piece, and tells the viewers that the video is over. `close` does neither. */
  stop(): void {
    if (this.closed || this.isEnding) return;
    this.stopAt = Math.min(this.stopAt, monotonicSeconds() + MAX_STOP_SECONDS);
    this.reader.close();
    this.alarm.ringBy(0);
  }

  protected release(): void {
    this.isEnding = true;
    this.alarm.cancel();
    this.reader.close();
    this.carrier.close();
    if (this.failure && this.listenerCount('error') > 0) this.emit('error', this.failure);
  }

  private onMessage(bytes: Buffer, viewer: number, address: string): void {
    const { broadcaster } = this;
    const report = readVideoPacket(bytes);
    if (report?.type !== 'report') return void this.unused.malformed++;
    if (!broadcaster.onReport(viewer, report, monotonicSeconds())) return void this.unused.stale++;
    if (viewer === broadcaster.demand.limitedBy) this.limiter = { viewer, address };
    if (!this.isEnding) this.alarm.ringBy(broadcaster.deadline);
  }

  private pump(): void {
    const { broadcaster, reader, carrier, payload } = this;
    const { b0, weight = 1, guarantee = 0 } = this.options;
    let now = monotonicSeconds();
    // After a stall, the reports that wait in the socket come first, or their viewers would seem gone.
    if (this.stalls.hasJustEnded(now)) return this.alarm.ringBy(now + MIN_SLEEP_SECONDS);
    if (now >= broadcaster.nextPieceAt) this.beginPiece(now);
    // Viewers may still ask for repairs of the last piece.
    const isDone =
      now > broadcaster.nextPieceAt + GRACE_SECONDS && broadcaster.isIdle && !this.nextPiece;
    if ((reader.isFinished && isDone) || now > this.stopAt) return this.end();
    // Nothing is announced before the input has proved good, so a mistake ends no viewer's wait.
    if (this.announcedAt === undefined) return this.alarm.ringBy(now + INPUT_POLL_SECONDS);

    for (let sent = 0; sent < TURN_PACKETS; sent++) {
      const next = broadcaster.poll((now = monotonicSeconds()));
      if (!next) break;
      const tag = prioritize(tagOfRate(next.tagRate, b0), weight, tagOfRate(guarantee, b0));
      carrier.sendNow(payload.subarray(0, writeVideoPacket(payload, next.packet)), tag);
    }
    const { deadline, nextPieceAt, sending } = broadcaster;
    const dueAt = Math.min(deadline, nextPieceAt > now ? nextPieceAt : Infinity);
    this.alarm.ringBy(dueAt > now ? Math.max(dueAt, now + MIN_SLEEP_SECONDS) : dueAt);
    if (sending !== this.sending) this.emit('renditions', (this.sending = sending));
  }

  /** The first piece waits a moment for a viewer to answer, so that none misses the start. */
  private beginPiece(now: number): void {
    const { broadcaster, reader } = this;
    const piece = (this.nextPiece ??= reader.take(now));
    if (!piece) return;
    this.announcedAt ??= now;
    const isAwaited =
      broadcaster.demand.renditions === 0 && now < this.announcedAt + WELCOME_SECONDS;
    if (isAwaited) return;
    this.nextPiece = undefined;
    broadcaster.begin(piece, reader.isLive(now), monotonicSeconds());
    this.programmeSeconds += piece.seconds;
  }

  private attempt(work: () => void): void {
    try {
      work();
    } catch (error) {
      this.fail(error instanceof Error ? error : new Error(messageOf(error)));
    }
  }

  private end(): void {
    this.isEnding = true;
    if (this.announcedAt === undefined) this.close();
    else this.carrier.end().catch(() => undefined);
  }

  private fail(error: Error): void {
    if (this.isEnding) return;
    this.isEnding = true;
    this.failure = error;
    this.alarm.cancel();
    this.reader.close();
    if (this.announcedAt === undefined) this.close();
    else void this.carrier.fail(error.message);
  }
}

function countRenditions({ inputs, encode }: VideoSenderOptions): number {
  const count = Array.isArray(inputs) ? inputs.length : 0;
  if (encode && count !== 1) throw new UsageError(`--encode takes one input, not ${count}`);
  if (count < 1 || count > MAX_RENDITIONS) {
    throw new UsageError(`there are ${count} inputs; allowed: 1 to ${MAX_RENDITIONS} renditions`);
  }
  if (inputs.filter((input) => input === '-').length > 1) {
    throw new UsageError('standard input can carry only one rendition; use named pipes for more');
  }
  return encode?.rates?.length ?? count;
}
