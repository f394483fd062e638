import { messageOf, UsageError } from '../../config/errors.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import { LadderCutter, type LadderPiece } from '../cut/ladder-cutter.js';
import { encode, type EncodeOptions } from './encoder.js';
import { openInput, type OpenInput, type VideoInput } from './inputs.js';

/** An input is paused once this much of it waits to be sent. */
const READ_AHEAD_SECONDS = 4;
/** A pipe that had to be paused within this long is faster than real time, as `cat` is. */
const PAUSE_MEMORY_SECONDS = 15;

export interface LadderSource {
  inputs: VideoInput[];
  encode?: EncodeOptions;
  interface: string;
  inputInterface?: string;
}

export interface LadderListener {
  /** There is new input, so `take` may have a piece. */
  ready(): void;
  warning(message: string): void;
  failure(error: Error): void;
}

/** Reads the renditions no further ahead than is needed, and cuts them into pieces. */
export class LadderReader {
  private readonly inputs: OpenInput[] = [];
  private readonly cutter: LadderCutter;
  private pausedAt = -Infinity;
  private isClosed = false;

  constructor(
    source: LadderSource,
    private readonly listener: LadderListener,
  ) {
    const { inputs, inputInterface = source.interface } = source;
    try {
      if (source.encode) this.inputs.push(...encode(inputs[0], source.encode));
      else inputs.forEach((input, i) => this.inputs.push(openInput(input, i, inputInterface)));
    } catch (error) {
      this.close();
      throw error;
    }
    this.cutter = new LadderCutter(this.inputs, listener.warning);
    this.inputs.forEach(({ stream, name }, index) => {
      stream.on('data', (bytes: Buffer) => this.guard((now) => this.onData(index, bytes, now)));
      stream.on('end', () => this.guard((now) => this.cutter.end(index, now)));
      stream.on('error', (error: NodeJS.ErrnoException) => {
        const hint = error.code === 'EINVAL' ? '. A camera needs --encode' : '';
        const problem = new Error(`cannot read ${name}: ${error.message}${hint}`, { cause: error });
        if (!this.isClosed) listener.failure(source.encode ? error : problem);
      });
    });
  }

  get isFinished(): boolean {
    return this.isClosed || this.cutter.isFinished;
  }

  get damagedGops(): number {
    return this.cutter.damagedGops;
  }

  /** The input comes in real time, so any piece that waits adds to the viewers' delay. */
  isLive(now: number): boolean {
    const hasLiveInput = this.inputs.some(({ kind }) => kind !== 'file');
    return hasLiveInput && now > this.pausedAt + PAUSE_MEMORY_SECONDS;
  }

  take(now: number): LadderPiece | undefined {
    if (this.isClosed) return undefined;
    const piece = this.cutter.take(now);
    this.inputs.forEach(({ stream }, index) => {
      if (this.cutter.waitingSeconds(index) < READ_AHEAD_SECONDS) stream.resume();
    });
    return piece;
  }

  close(): void {
    this.isClosed = true;
    for (const { stream } of this.inputs) stream.on('error', () => undefined).destroy();
  }

  private onData(index: number, bytes: Buffer, now: number): void {
    if (!Buffer.isBuffer(bytes)) throw new UsageError('an input stream must give bytes, not text');
    const { stream, kind } = this.inputs[index];
    this.cutter.write(index, bytes, now);
    if (kind === 'datagrams' || this.cutter.waitingSeconds(index) < READ_AHEAD_SECONDS) return;
    stream.pause();
    if (kind === 'pipe') this.pausedAt = now;
  }

  private guard(work: (now: number) => void): void {
    if (this.isClosed) return;
    try {
      work(monotonicSeconds());
      this.listener.ready();
    } catch (error) {
      this.listener.failure(error instanceof Error ? error : new Error(messageOf(error)));
    }
  }
}
