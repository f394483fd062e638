import { ReceiverState } from '../../../tfmcc/receiver/state.js';
import { SenderState } from '../../../tfmcc/sender/state.js';
import { seededRandom } from '../../../math/random.js';

export const PACKET_BYTES = 1500;

/**
 * A sender and its receivers in virtual time. A branch is a drop-tail link with a delay, shared by
 * any number of receivers; each receiver may lose packets of its own and has its own clock.
 */
export class Network {
  now = 0;
  hasData = (_now) => true;
  branches = [];
  /** Every report that reached the sender. */
  reports = [];
  events = [];
  nextId = 1;

  constructor(settings = {}, { seed = 1, clock = 0 } = {}) {
    this.settings = settings;
    this.random = seededRandom(seed);
    this.clock = clock;
    this.sender = new SenderState(settings, clock);
  }

  branch({
    rate = 1e10,
    rtt = 0.05,
    queue = 0.05,
    receivers = 1,
    filter = undefined,
    ...each
  } = {}) {
    const branch = { rate, rtt, queue, filter, up: true, busyUntil: 0, bytes: 0, members: [] };
    for (let i = 0; i < receivers; i++) {
      const state = new ReceiverState({ id: this.nextId++, ...each }, this.random);
      branch.members.push({ state, loss: 0, clock: 0, drift: 0, planned: Infinity, ...each });
    }
    this.branches.push(branch);
    return branch;
  }

  leave(branch) {
    branch.up = false;
    for (const member of branch.members) {
      this.answer(branch, member.state.leave(this.timeAt(member)));
    }
  }

  /** Runs for `seconds`, and returns the mean sending rate. */
  run(seconds) {
    const end = this.now + seconds;
    let packets = 0;
    for (;;) {
      const dataAt = Math.max(this.sender.nextSendSeconds - this.clock, this.now);
      const beaconAt = this.sender.beaconSeconds - this.clock;
      const isData = dataAt <= beaconAt && this.hasData(dataAt);
      const sendAt = isData ? dataAt : beaconAt;
      const eventAt = this.events.at(-1)?.at ?? Infinity;
      if (Math.min(sendAt, eventAt) > end) break;
      this.now = Math.min(sendAt, eventAt);
      if (eventAt <= sendAt) this.events.pop().action();
      else packets += this.transmit(isData);
    }
    this.now = end;
    return (packets * PACKET_BYTES * 8) / seconds;
  }

  at(at, action) {
    let low = 0;
    for (let high = this.events.length; low < high;) {
      const middle = (low + high) >> 1;
      if (this.events[middle].at > at) low = middle + 1;
      else high = middle;
    }
    this.events.splice(low, 0, { at, action });
  }

  timeAt(member) {
    return member.clock + this.now * (1 + member.drift);
  }

  transmit(isData) {
    const now = this.clock + this.now;
    const tagRate = (isData && this.sender.nextTagRate(now)) || 0;
    const header = isData ? this.sender.send(PACKET_BYTES, now) : this.sender.beacon(now);
    for (const branch of this.branches) {
      if (branch.filter?.drops(tagRate, this.now)) continue;
      if (!branch.up || branch.busyUntil - this.now > branch.queue) continue;
      const bytes = isData ? PACKET_BYTES : 72;
      branch.busyUntil = Math.max(branch.busyUntil, this.now) + (bytes * 8) / branch.rate;
      this.at(branch.busyUntil + branch.rtt / 2, () => this.deliver(branch, header, isData));
    }
    return Number(isData);
  }

  deliver(branch, sent, isData) {
    if (!branch.up) return;
    if (isData) branch.bytes += PACKET_BYTES;
    for (const member of branch.members) {
      if (member.loses?.(sent) ?? (member.loss > 0 && this.random() < member.loss)) continue;
      // A receiver of the last release does not read the multi-rate bits.
      const header = member.released ? { ...sent, multirate: undefined } : sent;
      if (isData) member.state.onData(header, PACKET_BYTES, this.timeAt(member));
      else member.state.onBeacon(header, this.timeAt(member));
      this.plan(branch, member);
    }
  }

  plan(branch, member) {
    const at = this.now + Math.max(0, member.state.deadlineSeconds - this.timeAt(member)) + 1e-6;
    if (at >= member.planned - 1e-4) return;
    member.planned = at;
    this.at(at, () => {
      if (member.planned !== at) return;
      member.planned = Infinity;
      if (branch.up) this.answer(branch, member.state.poll(this.timeAt(member)));
      if (branch.up) this.plan(branch, member);
    });
  }

  answer(branch, report) {
    if (!report) return;
    this.at(this.now + branch.rtt / 2, () => {
      this.reports.push({ ...report, at: this.now });
      this.sender.onFeedback(report, this.clock + this.now);
      if (!this.settings.asm) return;
      for (const other of this.branches) {
        for (const { state } of other.members) state.onPeerFeedback(report);
      }
    });
  }
}
