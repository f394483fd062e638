import type { Echo } from '../../wire/tfmcc/codec.js';
import { addSeconds, roundsAhead, timestampOf } from '../../wire/tfmcc/numbers.js';
import type { Heard } from './receiver-table.js';

/** Reports waiting for an echo; the one with the lowest priority makes room. */
export const MAX_WAITING_ECHOES = 64;

/** §3.5, classes 2 and 3. */
function echoOrder({ report: a }: Heard, { report: b }: Heard): number {
  return Number(a.haveRtt) - Number(b.haveRtt) || roundsAhead(a.round, b.round) || a.rate - b.rate;
}

/** §3.5: a new CLR, then the waiting receivers, then the CLR, which gets a turn every round. */
export class EchoQueue {
  private waiting: Heard[] = [];
  /** The round in which the CLR last had its turn. */
  private clrRound = NaN;

  constructor(private readonly sendsRtt: boolean) {}

  add(heard: Heard): void {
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
  next(clr: Heard | undefined, round: number, nowSeconds: number, tagRate = 0): Echo | undefined {
    const heard = (this.clrRound === round ? undefined : clr) ?? this.take(tagRate) ?? clr;
    if (!heard) return undefined;
    const { receiver, timestamp } = heard.report;
    const isClr = receiver === clr?.report.receiver;
    if (isClr) this.clrRound = round;
    const value = this.sendsRtt
      ? timestampOf(heard.rttSeconds)
      : addSeconds(timestamp, nowSeconds - heard.seconds);
    return { receiver, isClr, isRtt: this.sendsRtt, value };
  }

  /** The first in line whose filter is sure to pass the packet. */
  private take(tagRate: number): Heard | undefined {
    if (this.waiting.length === 0) return undefined;
    const index = this.waiting.findIndex(({ usableRate = Infinity }) => 2 * tagRate <= usableRate);
    return index < 0 ? undefined : this.waiting.splice(index, 1)[0];
  }
}
