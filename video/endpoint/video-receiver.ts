import { Readable } from 'node:stream';
import { messageOf, UsageError } from '../../config/errors.js';
import { formatDuration } from '../../config/units.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import { Alarm } from '../../tfmcc/endpoint/alarm.js';
import type { ReceiverOptions } from '../../tfmcc/endpoint/options.js';
import { Playout } from '../splice/playout.js';
import { Screen } from '../splice/screen.js';
import { NO_LIMIT } from '../view/path-limit.js';
import { GRACE_SECONDS, POLL_SECONDS, type ChosenPiece } from '../view/viewer.js';
import { ViewerSocket } from './viewer-socket.js';
import { warmUpCoding } from './warm-up.js';
import { StallWatch } from './stall-watch.js';
import type { VideoReceiverStatistics } from './statistics.js';

const DEFAULT_TIMEOUT_SECONDS = 60;
/** With this much output unread, pieces are dropped whole. */
const MAX_UNREAD_BYTES = 32 * 2 ** 20;
/** The picture counts as held once the next piece is this late. */
const HELD_AFTER_SECONDS = 1;

export interface VideoReceiverOptions extends Omit<ReceiverOptions, 'content' | 'choose'> {
  /** Put the stream out in real time, as a live player needs. By default each piece comes at once. */
  paced?: boolean;
  /** Fail when the sender has been silent for this long. 60 by default. */
  timeoutSeconds?: number;
}

export interface VideoReceiverEvents {
  /** Something that the user should know; each message comes once. */
  warning: [message: string];
  /** A sender is heard: the first, or a new one after the last has fallen silent. */
  session: [id: number, senderAddress: string];
  /** The picture has changed to this rendition, counted from 1. */
  rendition: [rendition: number];
}

type Listener<Event extends keyof VideoReceiverEvents> = (
  ...values: VideoReceiverEvents[Event]
) => void;

/**
 * Joins a group, and gives one ordinary transport stream, made of the best rendition that arrived
 * whole. The stream ends when the sender's does. Every chunk holds whole 188-byte packets.
 */
export class VideoReceiver extends Readable {
  private readonly socket: ViewerSocket;
  private readonly screen = new Screen();
  private readonly playout: Playout | undefined;
  private readonly alarm = new Alarm(() => this.tick());
  private readonly stalls = new StallWatch();
  private readonly timeoutSeconds: number;
  private readonly output = { overrunPieces: 0, outputBytes: 0 };
  /** Set once nothing more will arrive. The output ends, or fails, when all before has been read. */
  private ending: { failure: Error | undefined; wasAnnounced: boolean } | undefined;

  constructor(options: VideoReceiverOptions) {
    options.signal?.throwIfAborted();
    const { timeoutSeconds = DEFAULT_TIMEOUT_SECONDS } = options;
    if (!(timeoutSeconds > 0)) throw new UsageError('timeoutSeconds must be above 0');
    super({ signal: options.signal });
    this.timeoutSeconds = timeoutSeconds;
    this.playout = options.paced ? new Playout() : undefined;
    this.socket = new ViewerSocket(options, {
      piece: (piece) => this.onPiece(piece),
      session: (id, address) => {
        this.screen.restart();
        this.emit('session', id, address);
      },
      warning: (message) => this.emit('warning', message),
      end: (failure) => this.finish(failure, failure === undefined),
    });
    warmUpCoding();
    this.alarm.ringBy(0);
  }

  get statistics(): VideoReceiverStatistics {
    const { socket, screen } = this;
    const { viewer } = socket;
    const { last, counters } = screen;
    const now = monotonicSeconds();
    const isShowing = last && now < last.endAt + last.seconds + HELD_AFTER_SECONDS;
    const limit = viewer?.demand.limit.rendition ?? NO_LIMIT;
    return {
      ...socket.statistics,
      renditions: viewer?.ladder.size ?? 0,
      rendition: isShowing ? last.rendition + 1 : undefined,
      wantedRendition: viewer?.ladder.size ? viewer.demand.wanted + 1 : undefined,
      limitRendition: limit === NO_LIMIT ? undefined : limit + 1,
      filtered: viewer?.demand.limit.isFiltered(now) ?? false,
      lossRatio: viewer?.demand.lossRatio ?? 0,
      rttSeconds: viewer?.path.rttSeconds,
      ended: this.ending?.wasAnnounced ?? false,
      ...counters,
      secondsByRendition: [...counters.secondsByRendition],
      ...this.output,
    };
  }

  /** Leaves the group, and ends the output after the last whole piece. */
  stop(): void {
    this.finish(undefined, false);
  }

  override on<Event extends keyof VideoReceiverEvents>(
    event: Event,
    listener: Listener<Event>,
  ): this;
  override on(event: 'data', listener: (chunk: Buffer) => void): this;
  override on(event: 'error', listener: (error: Error) => void): this;
  override on(event: string | symbol, listener: (...values: never[]) => void): this;
  override on(event: string | symbol, listener: (...values: never[]) => void): this {
    return super.on(event, listener as (...values: unknown[]) => void);
  }

  override _read(): void {}

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.alarm.cancel();
    // If the constructor threw, there is nothing to close.
    (this.socket as ViewerSocket | undefined)?.close();
    done(error);
  }

  private tick(): void {
    try {
      const now = monotonicSeconds();
      // After a stall, the packets that wait in the socket come first, or their pieces would seem lost.
      if (this.stalls.hasJustEnded(now)) return this.alarm.ringBy(now + POLL_SECONDS);
      if (!this.ending) this.socket.poll(now);
      if (this.socket.silentSeconds(now) > this.timeoutSeconds) {
        const silence = formatDuration(this.timeoutSeconds);
        this.finish(new Error(`the sender has been silent for ${silence}`), false);
      }
      for (const bytes of this.playout?.take(now) ?? []) this.put(bytes);
      const deadline = this.playout?.deadline ?? Infinity;
      const { ending } = this;
      if (ending && deadline === Infinity) {
        if (!ending.failure) return void this.push(null);
        if (this.readableLength === 0) return void this.destroy(ending.failure);
      }
      if (!this.destroyed) this.alarm.ringBy(Math.min(deadline, now + POLL_SECONDS));
    } catch (error) {
      this.destroy(error instanceof Error ? error : new Error(messageOf(error)));
    }
  }

  private onPiece(chosen: ChosenPiece): void {
    const { screen, playout } = this;
    const isOverrun = this.readableLength > MAX_UNREAD_BYTES;
    if (isOverrun) this.output.overrunPieces++;
    const before = screen.last?.rendition;
    const chunks = screen.show(isOverrun ? { ...chosen, shown: undefined } : chosen);
    if (chunks.length === 0) return;
    const readyAt = chosen.endAt + GRACE_SECONDS;
    if (playout) playout.add(chunks, chosen.seconds, readyAt, monotonicSeconds());
    else this.put(Buffer.concat(chunks.map(({ bytes }) => bytes)));
    const rendition = screen.last?.rendition ?? 0;
    if (rendition !== before) this.emit('rendition', rendition + 1);
  }

  private put(bytes: Buffer): void {
    this.output.outputBytes += bytes.length;
    this.push(bytes);
  }

  private finish(failure: Error | undefined, wasAnnounced: boolean): void {
    if (this.ending || this.destroyed) return;
    this.ending = { failure, wasAnnounced };
    this.socket.flush();
    this.socket.close();
  }
}
