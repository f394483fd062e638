import { SenderState } from '../../../tfmcc/sender/state.js';
import { reportAt } from './packets.js';

export const RTT = 0.1;
/** §3.3: 8s/R_max. */
export const STEP = 12_000 / RTT;

/** A sender whose reports are written by the test. */
export class SenderRig {
  now = 100;
  headers = [];

  constructor(settings = {}) {
    this.sender = new SenderState({ initialRttSeconds: RTT, ...settings }, this.now);
  }

  /** Past slow start, at `rate`, with receiver 1 as its CLR for more than 10 RTTs. */
  static steady(rate = 1e6, settings = {}) {
    const rig = new SenderRig(settings);
    rig.follow(2, { rate, haveLoss: false });
    rig.follow(2, { rate });
    return rig;
  }

  report(fields = {}) {
    this.now += 1e-6;
    const { round } = this.sender.rounds;
    return this.sender.onFeedback(reportAt(this.now, { round, ...fields }), this.now);
  }

  send() {
    this.now = Math.max(this.now, this.sender.nextSendSeconds);
    this.headers.push(this.sender.send(1500, this.now));
    return this.headers.at(-1);
  }

  run(seconds) {
    const end = this.now + seconds;
    while (this.sender.nextSendSeconds <= end) this.send();
    this.now = end;
  }

  /** Runs while a CLR reports once an RTT. */
  follow(seconds, fields = {}) {
    for (let i = 0; i < Math.round(seconds / RTT); i++) {
      this.report({ isClr: true, ...fields });
      this.run(RTT);
    }
  }

  /** Runs to the start of the next round, and returns how long that took. */
  finishRound(fields = { rate: 1e6 }) {
    const [start, { count }] = [this.now, this.sender.rounds];
    for (let reported = -Infinity; this.sender.rounds.count === count; this.send()) {
      if (this.now - reported < RTT) continue;
      this.report({ isClr: true, ...fields });
      reported = this.now;
    }
    return this.now - start;
  }

  get clr() {
    return this.sender.clr?.report.receiver;
  }
}
