import { writePiece } from '../../wire/video/piece.js';
import type { Programme } from '../../wire/video/tables.js';
import { TICKS_PER_SECOND, ticksBetween } from '../../wire/video/transport.js';
import { Aligner, type RenditionQueue, type WaitingGop } from './aligner.js';
import { GopCutter } from './gop-cutter.js';

/** Shorter groups of pictures are joined, since small pieces need more repair symbols. */
const MIN_PIECE_TICKS = 0.4 * TICKS_PER_SECOND;
/** A live input that brings no picture for this long is no longer waited for. */
const SILENCE_SECONDS = 0.6;
/** Encoders that start together take different times to say anything. */
const FIRST_SILENCE_SECONDS = 3;
/** An input that cannot be paused loses its oldest pictures beyond this. */
const MAX_WAITING_SECONDS = 24;
/** Sizes are compared once this much has been cut, since a fade-in is small at any rate. */
const ORDER_CHECK_SECONDS = 3;
const ORDER_MARGIN = 1.3;

/** One stretch of the programme, in every rendition. */
export interface LadderPiece {
  seconds: number;
  /** When its last picture had been read. */
  readyAt: number;
  /** Lowest first. Undefined where the input was damaged or missing. */
  renditions: (Buffer | undefined)[];
}

export interface LadderInput {
  name: string;
  /** A file is always waited for, however slowly it reads. Only datagrams cannot be paused. */
  kind: 'file' | 'pipe' | 'datagrams';
}

interface Rendition extends LadderInput, RenditionQueue {
  cutter: GopCutter;
  heardAt: number | undefined;
  ended: boolean;
  pictureBytes: number;
}

type Stretch = (WaitingGop | undefined)[];

const firstOf = (stretch: Stretch): WaitingGop | undefined => stretch.find((gop) => gop);
const ticksOf = (gops: (WaitingGop | undefined)[]): number =>
  gops.reduce((ticks, gop) => ticks + (gop?.durationTicks ?? 0), 0);

/**
 * Cuts the renditions of a programme, its "ladder", into pieces. The lowest rendition's pieces carry
 * the sound for all, so that it does not change when a viewer switches.
 */
export class LadderCutter {
  /** Groups of pictures that were left out because part of the input was lost. */
  damagedGops = 0;
  private readonly renditions: Rendition[];
  private readonly aligner: Aligner;
  /** Short stretches that wait to be joined into a piece. */
  private joined: Stretch[] = [];
  private sound: { rendition: number; programme: Programme } | undefined;
  private firstReadyAt = Infinity;
  private comparedSeconds = 0;
  private now = 0;

  constructor(
    inputs: LadderInput[],
    private readonly warn: (message: string) => void,
  ) {
    this.renditions = inputs.map((input, index) => ({
      ...input,
      gops: [],
      cutter: new GopCutter(input.name, (gop) => this.onGop(index, { ...gop, readyAt: this.now })),
      heardAt: undefined,
      ended: false,
      pictureBytes: 0,
    }));
    this.aligner = new Aligner(this.renditions, warn);
  }

  get isFinished(): boolean {
    const isDone = ({ ended, gops }: Rendition): boolean => ended && gops.length === 0;
    return this.joined.length === 0 && this.renditions.every(isDone);
  }

  /** How much of a rendition has been cut and not yet taken. */
  waitingSeconds(rendition: number): number {
    return ticksOf(this.renditions[rendition].gops) / TICKS_PER_SECOND;
  }

  /** Throws a `VideoInputError` for input that cannot be sent, as do `end` and `take`. */
  write(index: number, bytes: Buffer, now: number): void {
    const rendition = this.renditions[index];
    const { pictures } = rendition.cutter;
    this.now = now;
    rendition.cutter.write(bytes);
    if (rendition.cutter.pictures > pictures) rendition.heardAt = now;
  }

  end(index: number, now: number): void {
    this.now = now;
    this.renditions[index].ended = true;
    this.renditions[index].cutter.end();
  }

  /** The next piece, if it is complete. */
  take(now: number): LadderPiece | undefined {
    while (this.isReady(now)) {
      const stretch = this.aligner.take();
      const [next, last] = [firstOf(stretch), firstOf(this.joined.at(-1) ?? [])];
      if (!next) continue;
      const gapTicks = last
        ? ticksBetween(last.startTicks + last.durationTicks, next.startTicks)
        : 0;
      const before = gapTicks === 0 ? undefined : this.makePiece();
      this.joined.push(stretch);
      if (before) return before;
      if (this.joinedTicks >= MIN_PIECE_TICKS) return this.makePiece();
    }
    const isOver = this.renditions.every(({ ended }) => ended);
    const isDue = isOver || this.joinedTicks >= MIN_PIECE_TICKS;
    return isDue && this.joined.length > 0 ? this.makePiece() : undefined;
  }

  private get joinedTicks(): number {
    return ticksOf(this.joined.map(firstOf));
  }

  private onGop(index: number, gop: WaitingGop): void {
    const { gops, name, kind } = this.renditions[index];
    gops.push(gop);
    this.firstReadyAt = Math.min(this.firstReadyAt, gop.readyAt);
    if (gop.damaged) {
      this.damagedGops++;
      this.warn(
        `packets of ${name} are missing, so pictures are left out up to its next key frame`,
      );
    }
    while (kind === 'datagrams' && this.waitingSeconds(index) > MAX_WAITING_SECONDS) {
      gops.shift();
      this.warn(`${name} comes faster than it plays, so part of it is left out`);
    }
  }

  private isReady(now: number): boolean {
    this.aligner.dropLate();
    const lacking = this.renditions.filter(({ gops }) => gops.length === 0);
    if (lacking.length === this.renditions.length) return false;
    const open = lacking.filter(({ ended }) => !ended);
    const isSilent = ({ kind, heardAt }: Rendition): boolean =>
      kind !== 'file' &&
      (heardAt === undefined
        ? now > this.firstReadyAt + FIRST_SILENCE_SECONDS
        : now > Math.max(heardAt, this.oldestReadyAt) + SILENCE_SECONDS || this.lagsFar(heardAt));
    if (!open.every(isSilent)) return false;
    for (const { name } of open) this.warn(`nothing comes from ${name}; going on without it`);
    return true;
  }

  private get oldestReadyAt(): number {
    return Math.min(...this.renditions.map(({ gops }) => gops.at(0)?.readyAt ?? Infinity));
  }

  /** It had already been silent for long when the others were ready, so it costs them no delay. */
  private lagsFar(heardAt: number): boolean {
    return this.oldestReadyAt > heardAt + 2 * SILENCE_SECONDS;
  }

  private makePiece(): LadderPiece {
    const stretches = this.joined;
    const durationTicks = this.joinedTicks;
    this.joined = [];
    const rows = this.renditions.map((_, index) => {
      const gops = stretches.flatMap((stretch) => stretch[index] ?? []);
      return gops.length === stretches.length ? gops : [];
    });
    const { rendition: soundRendition, programme } = this.chooseSound(stretches[0]);
    const sound = stretches.flatMap((stretch) => stretch[soundRendition]?.sound ?? []);
    const { startTicks = 0 } = stretches[0][soundRendition] ?? firstOf(stretches[0]) ?? {};
    const renditions = rows.map((gops, index) => {
      if (gops.length === 0) return undefined;
      const streams = programme.streams.with(0, gops[0].programme.streams[0]);
      const units = [...gops.flatMap(({ pictures }) => pictures), ...(index === 0 ? sound : [])];
      return writePiece({ startTicks, durationTicks, programme: { ...programme, streams }, units });
    });
    const seconds = durationTicks / TICKS_PER_SECOND;
    this.checkOrder(rows, seconds);
    const readyAt = Math.max(...stretches.flat().map((gop) => gop?.readyAt ?? -Infinity));
    return { seconds, readyAt, renditions };
  }

  /** The sound is that of the lowest rendition that has any. It stays so while that one is missing. */
  private chooseSound(stretch: Stretch): { rendition: number; programme: Programme } {
    const { sound } = this;
    if (sound && sound.programme.streams.length > 1 && !stretch[sound.rendition]) return sound;
    const present = stretch.flatMap((gop, rendition) =>
      gop ? [{ rendition, programme: gop.programme }] : [],
    );
    return (this.sound =
      present.find(({ programme }) => programme.streams.length > 1) ?? present[0]);
  }

  private checkOrder(rows: WaitingGop[][], seconds: number): void {
    if (this.comparedSeconds >= ORDER_CHECK_SECONDS || rows.some((gops) => !gops.length)) return;
    const { renditions } = this;
    rows.forEach((gops, index) => {
      for (const { pes } of gops.flatMap(({ pictures }) => pictures)) {
        renditions[index].pictureBytes += pes.length;
      }
    });
    if ((this.comparedSeconds += seconds) < ORDER_CHECK_SECONDS) return;
    renditions.slice(1).forEach((higher, index) => {
      const lower = renditions[index];
      if (lower.pictureBytes <= ORDER_MARGIN * higher.pictureBytes) return;
      this.warn(`${lower.name} is larger than ${higher.name}: list the renditions lowest first`);
    });
  }
}
