import type { Transmission } from './transmission.js';

/** Symbols that are overdue, or asked for late, are spread over this long. */
const CATCH_UP_SECONDS = 0.2;
/** A layer's turns come a little unevenly, so this many symbols behind is on time. */
const SLACK_SYMBOLS = 2;
/**
 * Catching up may take this multiple of a layer's reserved rate, for this long after a piece was
 * due. The lowest layer gets more, because every viewer falls back on it and it carries the sound.
 */
const CATCH_UP = { lowest: { factor: 3, seconds: 1.6 }, other: { factor: 1.4, seconds: 0.6 } };
/** Whatever viewers say, a layer may go this much faster to make up for a stall of the sender. */
const OWN_CATCH_UP_FACTOR = 1.1;

/** What is left to send of one rendition: its present piece, and repairs of earlier ones. */
export class Layer {
  /** Symbols a second, as last planned. */
  symbolRate = 0;
  /** Oldest first. */
  private transmissions: Transmission[] = [];
  private readonly catchUp: { factor: number; seconds: number };

  constructor(rendition: number) {
    this.catchUp = rendition === 0 ? CATCH_UP.lowest : CATCH_UP.other;
  }

  get isIdle(): boolean {
    return this.transmissions.every(({ unsent }) => unsent === 0);
  }

  add(transmission: Transmission): void {
    if (!this.transmissions.includes(transmission)) this.transmissions.push(transmission);
  }

  clear(): void {
    this.transmissions = [];
    this.symbolRate = 0;
  }

  find(piece: number): Transmission | undefined {
    return this.transmissions.find((sent) => (sent.piece.number & 0xffff) === piece);
  }

  /**
   * Sets the rate: the present piece's reservation, and what it takes to make up any arrears. Going
   * far beyond `usefulRate`, in symbols a second, would only push the higher layers past filters.
   */
  plan(usefulRate: number, now: number): void {
    const { factor, seconds } = this.catchUp;
    this.transmissions = this.transmissions.filter(({ piece }) => now < piece.dueAt + seconds);
    const latest = this.transmissions.at(-1);
    if (!latest) return this.clear();
    const { startAt, dueAt } = latest.piece;
    const reservedRate = latest.reserved / (dueAt - startAt);
    const leftSeconds = Math.max(0, dueAt - now);
    const unsent = this.transmissions.reduce((sum, each) => sum + each.unsent, 0);
    const earlier = unsent - latest.unsent;
    const arrears = Math.max(0, latest.unsent - reservedRate * leftSeconds - SLACK_SYMBOLS);
    const extraRate =
      Math.max(0, earlier - SLACK_SYMBOLS) / CATCH_UP_SECONDS +
      arrears / Math.max(CATCH_UP_SECONDS, leftSeconds);
    const isOver = leftSeconds === 0 && unsent === 0;
    const mostRate = Math.min(
      factor * reservedRate,
      Math.max(usefulRate, OWN_CATCH_UP_FACTOR * reservedRate),
    );
    this.symbolRate = isOver ? 0 : Math.min(reservedRate + extraRate, mostRate);
  }

  /**
   * Which piece the layer's next turn goes to. Repairs of earlier pieces are the most urgent, but
   * one viewer's requests must not hold up the present piece for everybody.
   */
  choose(now: number): Transmission | undefined {
    const latest = this.transmissions.at(-1);
    if (!latest) return undefined;
    const oldest = this.transmissions.find(({ unsent }) => unsent > 0);
    if (oldest && !latest.isBehind(now - CATCH_UP_SECONDS / 2)) return oldest;
    // With nothing left to send, a turn is better used for one more repair symbol than left empty.
    return latest.isExhausted ? oldest : latest;
  }
}
