import { CODECS } from '../../wire/video/pictures.js';
import { TICKS_PER_SECOND, ticksBetween, wrapTicks } from '../../wire/video/transport.js';
import { howToEncode } from './errors.js';
import type { Gop } from './gop-cutter.js';

/** Muxers start their clocks up to a few pictures apart, by how far their encoders reorder. */
const MAX_OFFSET_TICKS = 0.13 * TICKS_PER_SECOND;
const MAX_ROUNDING_TICKS = 0.002 * TICKS_PER_SECOND;
/** Renditions that are further apart than this do not share a clock. */
const MAX_SKEW_TICKS = 15 * TICKS_PER_SECOND;
/** Renditions that have lined up before may fail to this many times in a row. */
const MAX_MISMATCHES = 5;

export interface WaitingGop extends Gop {
  readyAt: number;
}

export interface RenditionQueue {
  name: string;
  gops: WaitingGop[];
}

const secondsOf = (ticks: number): string => `${Number((ticks / TICKS_PER_SECOND).toFixed(3))} s`;

/** Matches up the groups of pictures that show the same stretch of the programme. */
export class Aligner {
  /** Where the last match ended. */
  private endTicks: number | undefined;
  private hasMatched = false;
  private mismatches = 0;

  constructor(
    private readonly queues: RenditionQueue[],
    private readonly warn: (message: string) => void,
  ) {}

  /** Removes what an input delivers after the others have gone on without it. */
  dropLate(): void {
    const { endTicks } = this;
    if (endTicks === undefined) return;
    for (const { name, gops } of this.queues) {
      while (gops.length > 0 && !gops[0].afterJump) {
        const lateTicks = ticksBetween(gops[0].startTicks, endTicks);
        if (lateTicks <= Math.max(MAX_OFFSET_TICKS, gops[0].durationTicks / 2)) break;
        if (lateTicks > MAX_SKEW_TICKS) this.mismatch(`${name} is ${secondsOf(lateTicks)} behind`);
        gops.shift();
      }
    }
  }

  /** Takes the earliest stretch off the queues. A rendition that lacks it is undefined. */
  take(): (WaitingGop | undefined)[] {
    const waiting = this.queues.filter(({ gops }) => gops.length > 0);
    const earliest = waiting.reduce((a, b) => (this.isBefore(b.gops[0], a.gops[0]) ? b : a));
    const anchor = earliest.gops[0];
    const nearTicks = Math.min(MAX_OFFSET_TICKS, anchor.durationTicks / 2);
    const aheadTicks = ({ gops }: RenditionQueue): number =>
      ticksBetween(anchor.startTicks, gops[0].startTicks);
    const together = waiting.filter((queue) => Math.abs(aheadTicks(queue)) <= nearTicks);
    const intact = together.filter(({ gops }) => !gops[0].damaged);
    // A rendition that ends sooner than the others must not cut their last piece short.
    const reference = intact.find(({ gops }) => !gops[0].isLast) ?? intact.at(0) ?? earliest;
    const model = reference.gops[0];

    const problems = new Map<RenditionQueue, string>();
    for (const queue of intact.length > 0 ? waiting : []) {
      const problem = together.includes(queue)
        ? this.difference(reference, queue)
        : this.straddling(reference, queue);
      if (problem) problems.set(queue, problem);
    }
    if (problems.size > 0) {
      this.mismatch([...problems.values()][0]);
    } else if (intact.length === this.queues.length) {
      this.hasMatched = true;
      this.mismatches = 0;
    }
    this.endTicks = wrapTicks(model.startTicks + model.durationTicks);
    return this.queues.map((queue) => {
      const gop = together.includes(queue) ? queue.gops.shift() : undefined;
      if (!gop || gop.damaged || problems.has(queue)) return undefined;
      return model.isLast || gop.durationTicks <= model.durationTicks + MAX_ROUNDING_TICKS
        ? gop
        : undefined;
    });
  }

  /** When encoders restart, what is left from before their clocks jumped goes first. */
  private isBefore(a: Gop, b: Gop): boolean {
    if (a.afterJump !== b.afterJump) return b.afterJump;
    return ticksBetween(a.startTicks, b.startTicks) > 0;
  }

  /** What is wrong with two groups that start together, if anything. */
  private difference(one: RenditionQueue, other: RenditionQueue): string | undefined {
    const [a, b] = [one.gops[0], other.gops[0]];
    const [aCodec, bCodec] = [a, b].map(({ programme }) => CODECS[programme.streams[0].type]);
    if (aCodec !== bCodec) {
      throw howToEncode(`${one.name} is ${aCodec} and ${other.name} is ${bCodec}`);
    }
    if (b.damaged || a.isLast || b.isLast) return undefined;
    if (Math.abs(a.durationTicks - b.durationTicks) <= MAX_ROUNDING_TICKS) return undefined;
    return (
      `after the one at ${secondsOf(a.startTicks)}, the next comes in ` +
      `${secondsOf(a.durationTicks)} in ${one.name} and in ${secondsOf(b.durationTicks)} in ${other.name}`
    );
  }

  /** A group that starts later is fine, unless it starts in the middle of this one, or far away. */
  private straddling(one: RenditionQueue, other: RenditionQueue): string | undefined {
    const [a, b] = [one.gops[0], other.gops[0]];
    const aheadTicks = ticksBetween(a.startTicks, b.startTicks);
    const isInside = aheadTicks > 0 && aheadTicks < a.durationTicks - MAX_OFFSET_TICKS;
    if (!isInside && Math.abs(aheadTicks) <= MAX_SKEW_TICKS) return undefined;
    return `${one.name} has one at ${secondsOf(a.startTicks)} and ${other.name} at ${secondsOf(b.startTicks)}`;
  }

  private mismatch(detail: string): void {
    if (!this.hasMatched || ++this.mismatches > MAX_MISMATCHES) {
      throw howToEncode(`the key frames of the renditions do not line up: ${detail}`);
    }
    this.warn('some key frames do not line up, and a rendition is left out until they do again');
  }
}
