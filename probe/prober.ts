import type { Address } from '../wire/ip/address.js';
import { MAX_EXTENSION_BYTES } from '../wire/neighbor/probe-extension.js';
import type { Nonce, ProbeReply, ProbeRequest } from '../wire/neighbor/probe.js';
import { AwakeClock } from './awake-clock.js';
import { MAX_OUTSTANDING, remember, takeThrough, type Counts, type ProbePort } from './counts.js';
import { LinkMeter } from './loss/meter.js';
import type { NeighborSample } from './sample.js';

const SILENT_SECONDS = 1;
const SILENT_INTERVALS = 3;
const PLAIN_PROBE_SECONDS = 0.5;
/** After this many answers in a row to probes that arrived without a tag, the path strips tags. */
const OPTIONS_DROPPED_ANSWERS = 6;
/** A request leaves this much more room than the last reply needed, in case the next has grown. */
const SPARE_ROOM_BYTES = 40;
/** The clock that stops in a stall is behind by less than this only through rounding. */
const STALL_SECONDS = 0.001;

export type NeighborState = 'up' | 'down' | 'options-dropped';

export interface Probe {
  request: ProbeRequest;
  /** Tagged 0, so that it takes the data's path through the filter. Otherwise sent plain. */
  tagged: boolean;
}

interface PendingProbe extends Nonce {
  sentAt: number;
  /** When it was sent, by the clock that stops while the daemon is stalled. */
  askedAt: number;
  sent?: Counts;
}

/** Measures the link to one neighbour (RR-3728 §3.2). */
export class Prober {
  neighborB0: number | undefined;
  neighborHasCeilings = false;
  /** From a goodbye until the next answer. */
  hasLeft = false;
  private readonly meter = new LinkMeter();
  private readonly outstanding = new Map<number, PendingProbe>();
  /** Secrets by id. A long round trip outlasts the pause between two plain probes. */
  private readonly plain = new Map<number, number>();
  private plainAt = -Infinity;
  private lastAsked: PendingProbe | undefined;
  private lastAnswered: Nonce | undefined;
  private roomBytes = 0;
  /** Since when only probes too small to carry the counts have got through, as in a full queue. */
  private crampedAt = Infinity;
  private ticks = 0;
  private readonly clock: AwakeClock;
  /** By that clock. */
  private heardAt = 0;
  private rttSeconds = 0;
  /** How long the last reply that was read in time took to come back, less the clocks' offset. */
  private returnSeconds = Infinity;
  private taglessAnswers = 0;
  private taglessAt = -Infinity;

  constructor(
    public intervalSeconds: number,
    now: number,
    /** Must be unpredictable: it is what keeps others from answering. */
    private readonly random32: () => number,
  ) {
    this.clock = new AwakeClock(now);
  }

  private get patienceSeconds(): number {
    return Math.max(SILENT_SECONDS, SILENT_INTERVALS * this.intervalSeconds, 2 * this.rttSeconds);
  }

  get hasAnswered(): boolean {
    return this.lastAnswered !== undefined;
  }

  /** True when the last tagged probe has been answered, tag and all. */
  get isCalm(): boolean {
    const isWhole = this.lastAnswered !== undefined && this.crampedAt === Infinity;
    return isWhole && this.outstanding.size + this.taglessAnswers === 0;
  }

  /** True when tagged probes have gone unanswered for a while. */
  isSilent(now: number): boolean {
    return this.hasLeft || this.awake(now) - this.heardAt > this.patienceSeconds;
  }

  /** The age of the oldest tagged probe since the last that had a whole answer; 0 if none. */
  unansweredSeconds(now: number): number {
    const [oldest] = this.outstanding.values();
    const awakeAt = this.awake(now);
    return awakeAt - Math.min(this.crampedAt, oldest?.askedAt ?? awakeAt);
  }

  /** Whether tagged packets for this destination reach the neighbour. */
  hears(destination: Address, now: number): boolean {
    return this.meter.hears(destination, now);
  }

  state(now: number): NeighborState {
    const recent = now - this.taglessAt < 2 * this.patienceSeconds;
    if (recent && this.taglessAnswers >= OPTIONS_DROPPED_ANSWERS) return 'options-dropped';
    return this.lastAnswered && !this.isSilent(now) ? 'up' : 'down';
  }

  /** The probes to send now; call once an interval. `hasRoom` says that traffic pauses for them. */
  tick(now: number, port?: ProbePort, hasRoom = false): Probe[] {
    const askedAt = this.clock.tick(now, this.intervalSeconds);
    // A filter keeps counts for only a while, and an answer may take seconds.
    if (this.lastAsked) this.lastAsked.sent ??= port?.takeProbeCounts(this.lastAsked.id);
    const request = this.newRequest();
    request.id = port?.openProbe(request.id, this.meter.watched) ?? request.id;
    // The first release, which may have taken a silent neighbour's place, ignores a padded request.
    const isPadded = hasRoom || !this.isSilent(now) || this.ticks++ % 2 === 0;
    if (isPadded) request.roomBytes = this.roomBytes;
    this.lastAsked = { id: request.id, secret: request.secret, sentAt: now, askedAt };
    remember(this.outstanding, request.id, this.lastAsked, MAX_OUTSTANDING);
    const probes = [{ request, tagged: true }];

    const plainDue = now - this.plainAt >= PLAIN_PROBE_SECONDS;
    if (plainDue && this.isSilent(now)) {
      const plain = this.newRequest();
      remember(this.plain, plain.id, plain.secret, MAX_OUTSTANDING);
      this.plainAt = now;
      probes.push({ request: plain, tagged: false });
    }
    return probes;
  }

  /** In place of `tick`, while calm: a neighbour that is not asked is not silent. */
  skipTick(now: number): void {
    this.heardAt = this.clock.tick(now, this.intervalSeconds);
  }

  /** Nothing was sent from the last probe until `seconds`, so the next sample starts there. */
  wasIdleUntil(seconds: number): void {
    this.meter.wasIdleUntil(seconds);
  }

  /**
   * 'stale' is a reply to no outstanding probe: forged, replayed, duplicated, or overtaken by a
   * later one. 'alive' is a good one that measures nothing, such as the first after a restart.
   */
  onReply(
    reply: ProbeReply,
    now: number,
    takeCounts: (id: number) => Counts | undefined,
  ): NeighborSample | 'alive' | 'stale' {
    if (reply.goodbye) return this.onGoodbye(reply);
    if (this.plain.get(reply.id) === reply.secret) {
      takeThrough(this.plain, reply.id);
      return this.onTagless(reply, now);
    }
    const probe = this.outstanding.get(reply.id);
    if (probe?.secret !== reply.secret) return 'stale';
    const isCramped = Boolean(reply.wantedBytes) && !reply.extension;
    // A neighbour that has just started needs room that no request has yet left for it.
    const wasKeptSmall = isCramped && this.roomBytes > 0;
    this.crampedAt = wasKeptSmall ? this.awake(now) - this.unansweredSeconds(now) : Infinity;
    takeThrough(this.outstanding, reply.id);
    const sent = probe.sent ?? takeCounts(reply.id);
    this.lastAnswered = probe;
    this.hasLeft = false;
    this.heardAt = this.awake(now);
    this.rttSeconds = this.roundTripOf(probe, reply, now);
    if (!reply.counted) return this.onTagless(reply, now);

    const { wantedBytes } = reply;
    this.neighborB0 = reply.b0;
    this.neighborHasCeilings = reply.hasCeilings ?? false;
    this.taglessAnswers = 0;
    this.roomBytes = wantedBytes
      ? Math.min(MAX_EXTENSION_BYTES, wantedBytes + SPARE_ROOM_BYTES)
      : 0;
    // The probe went round the filter (a full queue, or no rules), or left no room for the counts.
    const { sentAt } = probe;
    const sample =
      sent && !isCramped ? this.meter.measure({ sent, sentAt, reply }, this.rttSeconds) : undefined;
    const transitSeconds = reply.arrivedAt - sentAt;
    return sample ?? this.meter.measureDelay(this.rttSeconds, transitSeconds) ?? 'alive';
  }

  /** Call when the filter's counts start again. */
  forgetCounts(): void {
    this.meter.forget();
    for (const probe of this.outstanding.values()) probe.sent = undefined;
  }

  /** A reply that waited out a stall is taken to have come back as fast as the one before it. */
  private roundTripOf({ sentAt, askedAt }: PendingProbe, reply: ProbeReply, now: number): number {
    const apparent = now - reply.arrivedAt - reply.holdSeconds;
    const hasStalled = now - sentAt - (this.awake(now) - askedAt) > STALL_SECONDS;
    if (!hasStalled && reply.counted) this.returnSeconds = apparent;
    const returnSeconds = hasStalled ? Math.min(apparent, this.returnSeconds) : apparent;
    return Math.max(1e-6, reply.arrivedAt - sentAt + returnSeconds);
  }

  private awake(now: number): number {
    return this.clock.read(now, this.intervalSeconds);
  }

  private newRequest(): ProbeRequest {
    return {
      type: 'request',
      id: this.random32(),
      secret: this.random32(),
      since: this.meter.since,
    };
  }

  private onTagless(reply: ProbeReply, now: number): 'alive' {
    this.neighborB0 = reply.b0;
    this.taglessAnswers++;
    this.taglessAt = now;
    return 'alive';
  }

  /** It echoes a request that has had its answer, unless that was lost. A later answer voids it. */
  private onGoodbye({ id, secret }: Nonce): 'alive' | 'stale' {
    const echoed = this.lastAnswered?.id === id ? this.lastAnswered : this.outstanding.get(id);
    if (echoed?.secret !== secret) return 'stale';
    takeThrough(this.outstanding, id);
    this.hasLeft = true;
    this.neighborHasCeilings = false;
    this.roomBytes = 0;
    this.crampedAt = Infinity;
    return 'alive';
  }
}
