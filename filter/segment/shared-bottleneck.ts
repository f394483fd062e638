import { most, sum } from '../../math/statistics.js';
import { remember } from '../../probe/counts.js';
import type { LinkSample } from '../../probe/sample.js';
import type { Address } from '../../wire/ip/address.js';
import type { LinkSettings } from '../settings.js';
import { beyond, QUEUE_SECONDS, type EarlierQueue, type NeighborReading } from './attribution.js';
import type { PortQueue } from './port-queue.js';
import type { Neighbor } from './neighbor.js';
import { summedReading } from './summed-reading.js';
import { SwitchQueue } from './switch-queue.js';

/** A probe may wait in a deep queue for some seconds. */
export const ROUNDS_REMEMBERED = 64;

const TAKEOVER = {
  /** The capacity is taken from this many samples in a row that met a queue. */
  samples: 3,
  lossRatio: 0.03,
  /** A rate below this part of an earlier one may mean hidden traffic, which needs a drain probe. */
  leastShare: 0.8,
  /** A new link holds its members to their highest limit for at most this long. */
  inheritSeconds: 0.5,
};

/**
 * A real shared link is limited soon after it starts to lose packets. If it loses this much for
 * this long with no limit, its members are more likely behind full ports that happen to look alike.
 */
const UNRELIEVED = { lossRatio: 0.1, seconds: 2.5 };

/** The members' probes that left at one tick. */
interface MemberRound {
  passedBytes: number;
  awaited: Set<PortQueue>;
  readings: Map<PortQueue, NeighborReading>;
  /** What the shared link did to these probes. It is set when the round is closed. */
  outcome?: EarlierQueue;
}

/**
 * A link that several neighbours are behind, such as one between two switches. It is steered by
 * the sum of their readings. Each of their branches is steered by what is then left of its own.
 */
export class SharedBottleneck extends SwitchQueue {
  readonly neighbors: readonly Neighbor[];
  private readonly rounds = new Map<number, MemberRound>();
  private ageSeconds = 0;
  private wasCut: boolean;
  private whileFull: LinkSample[] = [];
  private highestRate = 0;
  private unrelievedSeconds = 0;
  private lastClosed: { sentAt: number; passedBytes: number } | undefined;

  /** `limitOf` gives the tag to which the segment holds a destination so far. */
  constructor(
    readonly members: ReadonlySet<PortQueue>,
    limitOf: (to: Address) => number,
  ) {
    super();
    this.neighbors = [...members].map(({ neighbor }) => neighbor);
    this.followMembers();
    const limits = [...this.heard].map(limitOf);
    this.wasCut = limits.some((tag) => tag < Infinity);
    if (this.wasCut) this.inheritedTag = most(limits);
    // A port's cuts were futile while others took the room here. Its controller would wait for a
    // long time before it tried again, though it now sees only the port's own queue.
    for (const member of members) member.restartIfMisled();
  }

  /** True when it only hides the members' loss from their own ports' controllers. */
  get isFutile(): boolean {
    return this.unrelievedSeconds > UNRELIEVED.seconds;
  }

  followMembers(): void {
    this.heard = new Set([...this.members].flatMap(({ heard }) => [...heard]));
  }

  /** Call at each tick. A round that has some replies waits no longer for the others. */
  startRound(probed: PortQueue[], packetBytes: number, settings: LinkSettings, now: number): void {
    for (const [sentAt, round] of this.rounds) {
      if (round.readings.size > 0) this.close(sentAt, round, settings, now);
    }
    const awaited = new Set(probed.filter((branch) => this.members.has(branch)));
    if (awaited.size === 0) return;
    this.tick(now, packetBytes, settings);
    const round: MemberRound = { passedBytes: this.passedBytes, awaited, readings: new Map() };
    remember(this.rounds, now, round, ROUNDS_REMEMBERED);
  }

  onReading(
    branch: PortQueue,
    reading: NeighborReading,
    sentAt: number,
    settings: LinkSettings,
    now: number,
  ): void {
    const round = this.rounds.get(sentAt);
    if (!round) return;
    if (round.outcome) return branch.steer(beyond(reading, round.outcome), settings, now);
    round.readings.set(branch, reading);
    round.awaited.delete(branch);
    if (round.awaited.size === 0) this.close(sentAt, round, settings, now);
  }

  /**
   * Gives the controller a capacity to start from, where its own search would take too long. That is
   * when the members' ports were cutting for this queue, and now raise their levels because they no
   * longer see it. It is also when the link overflows, since a drain probe is hard to read while the
   * ports' controllers make cuts of their own.
   */
  private takeOverIfDue({ sample, waitSeconds }: NeighborReading, now: number): void {
    const controller = this.bottleneck?.controller;
    this.ageSeconds += sample.spanSeconds;
    if (this.ageSeconds > TAKEOVER.inheritSeconds) this.inheritedTag = Infinity;
    const isFull = waitSeconds > QUEUE_SECONDS && controller?.usableRate === Infinity;
    this.whileFull = isFull ? [...this.whileFull, sample].slice(-TAKEOVER.samples) : [];
    if (this.whileFull.length < TAKEOVER.samples) return;
    const total = (of: (one: LinkSample) => number): number => sum(this.whileFull.map(of));
    const rate = (8 * total((one) => one.receivedBytes)) / total((one) => one.receivedSeconds);
    const overflows = this.whileFull.every(({ lossRatio }) => lossRatio > TAKEOVER.lossRatio);
    if (!(overflows || this.wasCut) || !(rate > TAKEOVER.leastShare * this.highestRate)) return;
    controller?.takeOver(rate, now);
    this.highestRate = Math.max(this.highestRate, rate);
    this.inheritedTag = Infinity;
    this.wasCut = false;
  }

  private close(sentAt: number, round: MemberRound, settings: LinkSettings, now: number): void {
    const { passedBytes, readings } = round;
    const before = this.lastClosed ?? { sentAt, passedBytes };
    const sent = { seconds: sentAt - before.sentAt, bytes: passedBytes - before.passedBytes };
    const summed = summedReading([...readings.values()], sent);
    round.outcome = { waitSeconds: summed.waitSeconds, lossRatio: summed.sample.lossRatio };
    if (sent.seconds >= 0) this.lastClosed = { sentAt, passedBytes };
    if (sent.seconds > 0) {
      this.steer(summed, settings, now);
      this.takeOverIfDue(summed, now);
      const isOpen = this.bottleneck?.usableRate === Infinity;
      const isUnrelieved = isOpen && summed.sample.lossRatio > UNRELIEVED.lossRatio;
      const change = isUnrelieved ? sent.seconds : -sent.seconds / 4;
      this.unrelievedSeconds = Math.max(0, this.unrelievedSeconds + change);
    }
    for (const [branch, own] of readings) branch.steer(beyond(own, round.outcome), settings, now);
    readings.clear();
  }
}
