import { QdiscSignal } from '../../../probe/qdisc-signal.js';
import { ThresholdController } from '../../../threshold/controller.js';
import { DEFAULT_B0, rateOfTag } from '../../../wire/tag/units.js';
import { seededRandom } from '../../../math/random.js';
import { offeredBytes } from './traffic.js';

const STEP = 0.002;
const PACKET_BITS = 10_000;

/**
 * Floods, a filter and a token bucket as a fluid. Unlike `sim` it has the faults of real machines:
 * senders and shapers that stall, and probes that jitter. Its fields may change between runs.
 */
export class FluidLink {
  capacity = 20e6;
  flows = [8e6, 10e6, 12e6];
  bufferSeconds = 0.05;
  burstSeconds = 0.004;
  /** One way. */
  delay = 0.0002;
  jitter = 0.0003;
  loss = 0;
  interval = 0.1;
  probes = true;
  /** A queue that overflows loses every probe, as one that counts packets can. */
  probesOverflow = false;
  neighborAlive = true;
  /** Loses every packet, probes too. */
  cut = false;
  /** Each of sender and shaper stalls this often a second, for up to `stallSeconds`. */
  stalls = 0;
  stallSeconds = 0.12;

  readonly controller;
  now = 0;
  private readonly random;
  private readonly offered = offeredBytes([], 0);
  /** Bits so far. */
  private readonly total = { passed: 0, dropped: 0, served: 0, vanished: 0 };
  private tokens = Infinity;
  private unsentSeconds = 0;
  private uncountedSeconds = 0;
  private stalledUntil = { sender: 0, shaper: 0 };
  private queued = [];
  private replies = [];
  private last;
  private readonly qdisc = new QdiscSignal();
  private droppedAtTick = 0;
  private tickAt = 0;
  private heardAt = 0;

  constructor(settings, fields = {}, seed = 1) {
    Object.assign(this, fields);
    this.random = seededRandom(seed);
    this.controller = new ThresholdController(settings, DEFAULT_B0, 0);
  }

  /** Runs on, and returns the means over that time. */
  run(seconds) {
    const before = { ...this.total };
    const steps = Math.round(seconds / STEP);
    let backlog = 0;
    for (let i = 0; i < steps; i++) {
      this.step();
      backlog += this.backlog / steps;
    }
    const grown = (key) => this.total[key] - before[key];
    const wanted = Math.min(
      this.capacity,
      this.flows.reduce((a, b) => a + b, 0),
    );
    return {
      used: grown('served') / seconds / wanted,
      loss: grown('dropped') / grown('passed'),
      queueSeconds: backlog / this.capacity,
    };
  }

  private get backlog() {
    return this.total.passed - this.total.dropped - this.total.served;
  }

  private stalled(who) {
    if (this.random() < this.stalls * STEP) {
      this.stalledUntil[who] = this.now + this.random() * this.stallSeconds;
    }
    return this.now < this.stalledUntil[who];
  }

  private step() {
    const { total, capacity } = this;
    this.now += STEP;
    this.unsentSeconds += STEP;
    if (!this.stalled('sender')) {
      const allowed = rateOfTag(this.controller.k, DEFAULT_B0);
      for (const rate of this.flows) total.passed += Math.min(rate, allowed) * this.unsentSeconds;
      this.uncountedSeconds += this.unsentSeconds;
      this.unsentSeconds = 0;
    }
    this.tokens = Math.min(this.burstSeconds * capacity, this.tokens + STEP * capacity);
    const stalled = this.stalled('shaper');
    const served = stalled ? 0 : Math.min(this.backlog, this.tokens);
    this.tokens -= served;
    total.served += served;
    if (this.cut) total.vanished += served;
    const excess = this.backlog - this.bufferSeconds * capacity;
    total.dropped += Math.max(0, Math.ceil(excess / PACKET_BITS)) * PACKET_BITS;

    if (this.now >= this.tickAt) this.tick();
    while (!stalled && this.queued[0]?.accepted <= total.served + 1) {
      const { accepted, ...probe } = this.queued.shift();
      const early =
        probe.sentAt < this.now ? Math.min(STEP, (total.served - accepted) / capacity) : 0;
      const arrivedAt = this.now - early + this.delay - this.jitter * Math.log(1 - this.random());
      if (this.neighborAlive && !this.cut) this.replies.push({ ...probe, arrivedAt });
    }
    while (this.replies[0]?.arrivedAt + this.delay <= this.now) this.measure(this.replies.shift());
  }

  private tick() {
    const { now, total, offered, backlog } = this;
    offeredBytes(this.flows, this.uncountedSeconds).forEach((bytes, i) => (offered[i] += bytes));
    this.uncountedSeconds = 0;
    const silent = now - this.heardAt > Math.max(1, 3 * this.interval);
    const unansweredSeconds = Math.max(0, now - this.heardAt - this.interval);
    const qdisc = this.probes ? undefined : this.readQdisc();
    const neighbor = this.probes ? { silent, hasLeft: false, unansweredSeconds } : undefined;
    this.controller.tick(now, { offeredBytes: offered, neighbor, qdisc });
    this.tickAt += this.controller.extraTickSeconds ?? this.interval;
    const probe = { ...total, sentAt: now };
    const crowdedOut = this.probesOverflow && total.dropped > this.droppedAtTick;
    this.droppedAtTick = total.dropped;
    if (this.probes && !crowdedOut)
      this.queued.push({ ...probe, accepted: total.served + backlog });
  }

  private readQdisc() {
    const { served, dropped } = this.total;
    const packets = (bits) => Math.round(bits / PACKET_BITS);
    // The kernel counts whole packets, so a slow link's rate seems to flicker.
    const bytes = (count) => (count * PACKET_BITS) / 8;
    const [sentPackets, drops] = [served, dropped].map(packets);
    // One that is partly served is still in the queue.
    const backlogPackets = Math.max(0, Math.ceil((this.backlog - 1) / PACKET_BITS));
    const taken = sentPackets + drops + backlogPackets;
    const reading = {
      ...{ sentPackets, drops, backlogPackets },
      ...{ sentBytes: bytes(sentPackets), backlogBytes: bytes(backlogPackets) },
    };
    return this.qdisc.sample(this.now, reading, { packets: taken, bytes: bytes(taken) });
  }

  private measure(probe) {
    const { last } = this;
    this.last = probe;
    this.heardAt = this.now;
    if (!last) return;
    const grown = (key) => probe[key] - last[key];
    const sentPackets = Math.round(grown('passed') / PACKET_BITS);
    let lost = (grown('dropped') + grown('vanished')) / PACKET_BITS;
    if (this.loss > 0)
      for (let i = lost; i < sentPackets; i++) lost += +(this.random() < this.loss);
    const lossRatio = Math.min(1, lost / sentPackets || 0);
    const received = grown('passed') * (1 - lossRatio);
    const transitSeconds = probe.arrivedAt - probe.sentAt;

    const sample = {
      spanSeconds: grown('sentAt'),
      sentPackets,
      sentBytes: grown('passed') / 8,
      receivedBytes: received / 8,
      receivedSeconds: grown('arrivedAt') > 0 ? grown('arrivedAt') : grown('sentAt'),
      lossRatio,
      transitSeconds,
      rttSeconds: transitSeconds + this.delay,
    };
    this.controller.onSample(sample, this.now);
  }
}
