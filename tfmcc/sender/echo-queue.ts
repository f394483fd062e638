import type { Echo } from '../../wire/tfmcc/codec.js';
import { addSeconds, roundsAhead, timestampOf } from '../../wire/tfmcc/numbers.js';
import type { ReportRecord } from './receiver-table.js';

/** Reports waiting for an echo; the one with the lowest priority makes room. */
export const MAX_WAITING_ECHOES = 64;

/** §3.5: receivers that have no RTT yet go first, then older reports, then lower rates. */
function echoOrder({ report: a }: ReportRecord, { report: b }: ReportRecord): number {
  return Number(a.haveRtt) - Number(b.haveRtt) || roundsAhead(a.round, b.round) || a.rate - b.rate;
}

/**
 * §3.5: chooses whose report each packet echoes, which lets that receiver measure its RTT. A new
 * CLR goes first, and then the waiting receivers. The CLR gets all other packets, and at least one
 * in each round.
 */
export class EchoQueue {
  private waiting: ReportRecord[] = [];
  /** The round in which the CLR last had its turn. */
  private clrRound = NaN;

  constructor(private readonly sendsRtt: boolean) {}

  add(heard: ReportRecord): void {
    this.waiting.push(heard);
    this.waiting.sort(echoOrder);
    if (this.waiting.length > MAX_WAITING_ECHOES) this.waiting.pop();
  }

  remove(receiver: number): void {
    this.waiting = this.waiting.filter(({ report }) => report.receiver !== receiver);
  }

  putClrFirst(): void {
    this.clrRound = NaN;
  }

  /** `tagRate` is what a filter must allow for this packet to pass. */
  next(clr: ReportRecord | undefined, round: number, now: number, tagRate = 0): Echo | undefined {
    const heard = (this.clrRound === round ? undefined : clr) ?? this.take(tagRate) ?? clr;
    if (!heard) return undefined;
    const { receiver, timestamp } = heard.report;
    const isClr = receiver === clr?.report.receiver;
    if (isClr) this.clrRound = round;
    const value = this.sendsRtt
      ? timestampOf(heard.rttSeconds)
      : addSeconds(timestamp, now - heard.seconds);
    return { receiver, isClr, isRtt: this.sendsRtt, value };
  }

  /** The first waiting receiver whose filter is sure to pass a packet of this tag. */
  private take(tagRate: number): ReportRecord | undefined {
    if (this.waiting.length === 0) return undefined;
    const index = this.waiting.findIndex(({ usableRate = Infinity }) => 2 * tagRate <= usableRate);
    return index < 0 ? undefined : this.waiting.splice(index, 1)[0];
  }
}
