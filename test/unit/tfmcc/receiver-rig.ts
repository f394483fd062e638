import { ReceiverState } from '../../../tfmcc/receiver/state.js';
import { timestampOf } from '../../../wire/tfmcc/numbers.js';
import { headerAt } from './packets.js';

export const ID = 7;
export const MAX_RTT = 0.128;
/** The sender's clock has nothing to do with the receiver's. */
const CLOCK_OFFSET = 1234.5;

/** A receiver that gets a packet of 1500 bytes every 10 ms, with headers written by the test. */
export class ReceiverRig {
  now = 0;
  sequence = 0;
  oneWay = 0.02;
  /** Laid over every header. */
  fields = {};
  reports = [];

  /** `x` is what the feedback timer draws: 1 waits the whole round. */
  constructor({ x = 1, ...settings } = {}) {
    this.state = new ReceiverState({ id: ID, biasedTimers: false, ...settings }, () => 1 - x);
  }

  get path() {
    return this.state.path;
  }

  packet({ marked, ...fields } = {}) {
    this.now += 0.01;
    const sent = this.now - this.oneWay + CLOCK_OFFSET;
    const header = headerAt(sent, { sequence: this.sequence++, ...this.fields, ...fields });
    const fresh = this.state.onData(header, 1500, this.now, marked);
    const report = this.state.poll(this.now);
    if (report) this.reports.push({ ...report, at: this.now });
    return fresh;
  }

  run(seconds) {
    for (let i = 0; i < Math.round(seconds / 0.01); i++) this.packet();
  }

  lose(count = 1) {
    this.sequence += count;
    this.now += 0.01 * count;
  }

  /** Begins a round, waits for the report, and echoes it as over a path of `rtt`. */
  measure(rtt, echo = {}) {
    const { length } = this.reports;
    this.fields.round = (this.fields.round ?? 0) + 1;
    while (this.reports.length === length) this.packet();
    const value = timestampOf(this.now + 0.01 - rtt);
    this.packet({ echo: { receiver: ID, isClr: false, isRtt: false, value, ...echo } });
  }
}
