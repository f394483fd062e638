import { Filter } from '../../../filter/packet-filter.js';
import { ArrivalCounter } from '../../../probe/arrivals.js';
import { Prober } from '../../../probe/prober.js';
import { answer } from '../../../probe/responder.js';
import { decodeProbe, encodeProbe } from '../../../wire/neighbor/probe.js';
import { seededRandom } from '../../../math/random.js';

export const GROUP = 0xef010101;
export const ROUTER = 1;
const INTERVAL_MS = 100;

/** The nth group and the nth host of a family. */
export const ADDRESSES = {
  ipv4: { group: (n) => GROUP + n, host: (n) => 0x0a000100 + n },
  ipv6: { group: (n) => (0xff3en << 112n) + BigInt(n), host: (n) => (0xfdn << 120n) + BigInt(n) },
};

/** Each end may run another build's modules. */
const THIS_BUILD = { Filter, ArrivalCounter, Prober, answer, decodeProbe, encodeProbe };

/**
 * A router and its neighbour, a millisecond at a time. Probes cross in their wire format.
 * Each `…Delays` gives the extra milliseconds of every copy of a message: [] loses it.
 */
export class ProbedLink {
  random = seededRandom(5);
  random32 = () => Math.floor(this.random() * 2 ** 32);
  ms = 0;
  delayMs = 5;
  packetsEachMs = 2;
  payloadBytes = 1000;
  lossRatio = 0;
  dropsOptions = false;
  destinations = [GROUP];
  reaches = (_destination) => true;
  requestDelays = (_probe) => [0];
  replyDelays = () => [0];
  /** The neighbour's clock is its own. */
  clockOffset = 5000;
  samples = [];
  stale = 0;
  replies = [];
  near = THIS_BUILD;
  far = THIS_BUILD;
  private turn = 0;
  events = new Map();

  constructor(settings = {}) {
    Object.assign(this, settings);
    this.arrivals = new this.far.ArrivalCounter(this.random32);
    this.restartRouter();
  }

  get now() {
    return this.ms / 1000;
  }

  get losses() {
    return this.samples.map(({ lossRatio }) => lossRatio);
  }

  restartRouter() {
    this.filter = new this.near.Filter();
    this.prober = new this.near.Prober(INTERVAL_MS / 1000, this.now, this.random32);
  }

  restartNeighbor() {
    this.arrivals = new this.far.ArrivalCounter(this.random32);
    this.clockOffset = -this.now;
  }

  run(seconds) {
    for (const end = this.ms + Math.round(1000 * seconds); this.ms < end; this.ms++) {
      if (this.ms % INTERVAL_MS === 0) for (const probe of this.tick()) this.sendProbe(probe);
      for (let i = 0; i < this.packetsEachMs; i++) this.sendData();
      for (const event of this.events.get(this.ms) ?? []) event();
      this.events.delete(this.ms);
    }
    return this;
  }

  tick() {
    return this.prober.tick(this.now, this.filter);
  }

  onReply(reply) {
    const outcome = this.prober.onReply(reply, this.now, (id) => this.filter.takeProbeCounts(id));
    if (outcome === 'stale') this.stale++;
    else if (outcome !== 'alive' && outcome.spanSeconds > 0) this.samples.push(outcome);
  }

  cross(extraMs, event) {
    const at = this.ms + this.delayMs + extraMs;
    if (!this.events.has(at)) this.events.set(at, []);
    this.events.get(at).push(event);
  }

  sendData() {
    const { payloadBytes } = this;
    const destination = this.destinations[this.turn++ % this.destinations.length];
    const tag = Math.floor(this.random() * 100_000);
    if (!this.filter.admit(tag, payloadBytes + 28, destination, payloadBytes)) return;
    if (this.random() < this.lossRatio || !this.reaches(destination) || this.dropsOptions) return;
    this.cross(0, () => this.arrivals.count(ROUTER, destination, payloadBytes));
  }

  sendProbe(probe) {
    if (probe.tagged) this.filter.markProbe(probe.request.id);
    if (probe.tagged && this.dropsOptions) return;
    const bytes = this.near.encodeProbe(probe.request, this.key);
    for (const extraMs of this.requestDelays(probe)) {
      this.cross(extraMs, () => this.respond(bytes, probe.tagged));
    }
  }

  respond(bytes, tagged) {
    const now = this.now + this.clockOffset;
    const request = this.far.decodeProbe(bytes, this.key);
    if (typeof request === 'string') return;
    this.lastRequest = request;
    if (tagged) this.arrivals.markProbe(ROUTER, request.id, now);
    const reply = this.far.encodeProbe(
      this.far.answer(request, this.arrivals.takeProbe(request.id), 0.01, now),
      this.key,
    );
    this.replies.push(reply);
    for (const extraMs of this.replyDelays()) this.cross(extraMs, () => this.receive(reply));
  }

  receive(bytes) {
    const reply = this.near.decodeProbe(bytes, this.key);
    if (reply.type === 'reply') this.onReply(reply);
  }
}

export function meanLoss(samples) {
  const sum = (of) => samples.reduce((total, sample) => total + of(sample), 0);
  return sum((s) => s.sentBytes * s.lossRatio) / sum((s) => s.sentBytes);
}
