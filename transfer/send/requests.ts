// What receivers have asked for, and whose turn it is. The one that can finish soonest goes first.
// Filters pass nested sets of packets, so whatever it lacks, the slower ones lack too: every packet
// is of use to all that get it, without any coding.
//
// A poll travels in line with the symbols. So its answer accounts for every symbol sent before the
// poll. A symbol sent after the poll may still be on its way, so that answer does not get it repeated.
import { sum } from '../../math/statistics.js';
import type { Report } from '../../wire/transfer/report.js';
import type { SymbolRun } from '../../wire/transfer/runs.js';
import type { Poll } from '../../wire/transfer/packets.js';
import type { Layout } from '../coding/layout.js';

const POLLED_RECEIVERS = 8;
const POLL_SECONDS = 0.1;
const MIN_POLL_SECONDS = 0.004;
/**
 * At least this many symbols go between two polls, or at a very low rate polls would use much of
 * it.
 */
const MIN_POLL_SYMBOLS = 16;
/** A receiver that leaves polls unanswered for this long goes to the back. */
const UNANSWERED_SECONDS = 1;
/** Rounds count from 1 to this, and begin again. */
const LAST_ROUND = 0xffff;
/** An answer to a poll this many rounds ago is not used to work out loss. */
const KEPT_ROUNDS = 64;

type Request = Pick<
  Report,
  'missingSymbols' | 'symbolsPerSecond' | 'round' | 'wanted' | 'takesZeros'
>;

interface Requester {
  id: number;
  takesZeros: boolean;
  /** The part that it lacks of what has been sent. Unknown until it has answered a poll. */
  lossRatio: number | undefined;
  /** The seconds that it needs to finish. The lowest is served first. */
  rank: number;
  /** When it was sent the first poll that it has not answered. */
  unansweredSince: number;
  round: number;
  /** What it wants, in reverse order, so that the next run can be popped. */
  runs: SymbolRun[];
  /**
   * How many repair symbols of each block went to others since its answer. Each saves it one
   * request.
   */
  credits: Map<number, number>;
}

export class Requests {
  /** Source symbols that were never asked for. */
  unsentSymbols: number;
  /** Whether the last symbol from `next` had been sent before. */
  wasRepeat = false;
  private readonly requesters = new Map<number, Requester>();
  /** The receivers that the last poll named, in the order in which they are served. */
  private polled: Requester[] = [];
  /** For each symbol, the round in which it was last sent, or 0. */
  private readonly sentRounds: Uint16Array;
  /** Whose request the last symbol from `next` met. */
  private served: Requester | undefined;
  private readonly unsentAtPoll = new Map<number, number>();
  private round = 0;
  private cursor = 0;
  private polledAt = -Infinity;
  private sentSincePoll = 0;
  private leaderChanged = false;

  constructor(private readonly layout: Layout) {
    this.sentRounds = new Uint16Array(layout.symbols);
    this.unsentSymbols = layout.symbols;
  }

  /** One for each receiver. Those that were never polled are taken to be like the others. */
  get lossRatios(): number[] {
    const ratios = Array.from(this.requesters.values(), ({ lossRatio }) => lossRatio);
    const known = ratios.filter((ratio) => ratio !== undefined);
    return ratios.map((ratio) => ratio ?? sum(known) / Math.max(1, known.length));
  }

  get idle(): boolean {
    return this.requesters.size === 0;
  }

  get pending(): boolean {
    return this.polled.some(({ runs }) => runs.length > 0);
  }

  onReport(id: number, report: Request): void {
    const missingSymbols = Math.min(report.missingSymbols, this.layout.symbols);
    if (missingSymbols === 0) return this.forget(id);
    let requester = this.requesters.get(id);
    if (!requester) {
      const blank = { rank: 0, unansweredSince: Infinity, round: 0, runs: [], credits: new Map() };
      this.requesters.set(
        id,
        (requester = { id, takesZeros: report.takesZeros, lossRatio: undefined, ...blank }),
      );
      this.leaderChanged ||= this.polled.length === 0;
    }
    requester.rank = missingSymbols / Math.max(report.symbolsPerSecond, 1e-3);
    requester.unansweredSince = Infinity;
    if (report.round === 0 || !this.polled.includes(requester)) return;
    // Only an answer to a poll tells loss apart from packets that the receiver has yet to read.
    const unsent = this.unsentAtPoll.get(report.round);
    if (unsent !== undefined) {
      requester.lossRatio =
        Math.max(0, missingSymbols - unsent) / Math.max(1, this.layout.symbols - unsent);
    }
    requester.round = report.round;
    requester.runs = this.withinFile(report.wanted).reverse();
    requester.credits.clear();
  }

  forget(id: number): void {
    this.leaderChanged ||= this.polled.at(0)?.id === id;
    this.requesters.delete(id);
    this.polled = this.polled.filter((requester) => requester.id !== id);
  }

  /** The poll to send now, if one is due. */
  poll(now: number): Poll | undefined {
    if (this.idle || !this.isPollDue(now - this.polledAt)) return undefined;
    const absent = (requester: Requester): number =>
      Number(now - requester.unansweredSince > UNANSWERED_SECONDS);
    const polled = [...this.requesters.values()]
      .sort((a, b) => absent(a) - absent(b) || a.rank - b.rank)
      .slice(0, POLLED_RECEIVERS);
    for (const requester of this.polled) if (!polled.includes(requester)) requester.runs = [];
    for (const requester of polled)
      requester.unansweredSince = Math.min(requester.unansweredSince, now);
    this.polled = polled;
    this.polledAt = now;
    this.sentSincePoll = 0;
    this.leaderChanged = false;
    this.round = (this.round % LAST_ROUND) + 1;
    this.unsentAtPoll.set(this.round, this.unsentSymbols);
    this.unsentAtPoll.delete(((this.round + LAST_ROUND - 1 - KEPT_ROUNDS) % LAST_ROUND) + 1);
    return { round: this.round, from: this.cursor, receivers: polled.map(({ id }) => id) };
  }

  /** The number of the source symbol to send, or undefined until another poll is answered. */
  next(): number | undefined {
    for (const requester of this.polled) {
      const symbol = this.take(requester);
      if (symbol === undefined) continue;
      this.served = requester;
      this.wasRepeat = this.sentRounds[symbol] !== 0;
      this.markSent(symbol);
      return symbol;
    }
    return undefined;
  }

  /** Whether the receiver that the last symbol from `next` is for understands a run of zeros. */
  get servedTakesZeros(): boolean {
    return this.served?.takesZeros ?? false;
  }

  /**
   * Takes the symbols that directly follow the last from `next`, for as long as its receiver wants
   * them and they pass `test`. Returns how many it took, which is at most `limit`.
   */
  takeFollowing(limit: number, test: (symbol: number) => boolean): number {
    const run = this.served?.runs.at(-1);
    let taken = 0;
    for (; run && run.count > 0 && taken < limit && this.cursor > 0 && test(this.cursor); taken++) {
      run.first++;
      run.count--;
      this.markSent(this.cursor);
    }
    return taken;
  }

  /** A repair symbol of `block` went in place of the last from `next`. */
  onRepair(block: number): void {
    // Those before the one that was served have nothing left to ask.
    const served = this.polled.findIndex(({ runs }) => runs.length > 0);
    for (const { credits } of this.polled.slice(served + 1)) {
      credits.set(block, (credits.get(block) ?? 0) + 1);
    }
  }

  private markSent(symbol: number): void {
    if (this.sentRounds[symbol] === 0) this.unsentSymbols--;
    this.sentRounds[symbol] = this.round;
    this.cursor = (symbol + 1) % this.layout.symbols;
    this.sentSincePoll++;
  }

  private isPollDue(elapsedSeconds: number): boolean {
    const { polled, sentSincePoll } = this;
    if (elapsedSeconds < MIN_POLL_SECONDS) return false;
    const leader = polled.at(0);
    if (!leader || this.leaderChanged) return true;
    const spent = leader.runs.length === 0;
    if (spent && leader.round === this.round && sentSincePoll > 0) return true;
    return elapsedSeconds >= POLL_SECONDS && (spent || sentSincePoll >= MIN_POLL_SYMBOLS);
  }

  /** A list goes at most once round the file. */
  private withinFile(wanted: Iterable<SymbolRun>): SymbolRun[] {
    const runs = Array.from(wanted, (run) => ({ ...run }));
    const end = (runs.at(0)?.first ?? 0) + this.layout.symbols;
    return runs.filter(({ first, count }) => first + count <= end);
  }

  private take({ runs, round, credits }: Requester): number | undefined {
    const { symbols, blockSymbols } = this.layout;
    const age = (since: number): number => (this.round - since + LAST_ROUND) % LAST_ROUND;
    for (let run = runs.at(-1); run; run = runs.at(-1)) {
      while (run.count > 0) {
        run.count--;
        const symbol = run.first++ % symbols;
        const block = Math.floor(symbol / blockSymbols);
        const credit = credits.get(block);
        const sent = this.sentRounds[symbol];
        if (credit) credits.set(block, credit - 1);
        else if (sent === 0 || age(sent) > age(round)) return symbol;
      }
      runs.pop();
    }
    return undefined;
  }
}
