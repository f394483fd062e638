import { most } from '../../math/statistics.js';
import { remember } from '../../probe/counts.js';
import type { LinkSample } from '../../probe/sample.js';
import type { Address } from '../../wire/ip/address.js';
import type { LinkSettings } from '../settings.js';
import { beyond, type EarlierQueue, type NeighborReading } from './attribution.js';
import type { PortQueue } from './port-queue.js';
import type { Neighbor } from './neighbor.js';
import { summedReading } from './summed-reading.js';
import { SwitchQueue } from './switch-queue.js';

/** A probe may wait in a deep queue for some seconds. */
export const ROUNDS_REMEMBERED = 64;

/** A new shared link measures what it carries for this long before it sets a level. */
const TAKEOVER_SECONDS = 0.25;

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
  private readonly carried = { bytes: 0, seconds: 0 };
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
    const limits = [...this.heard].map(limitOf).filter((tag) => tag < Infinity);
    if (limits.length > 0) this.inheritedTag = most(limits);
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
    nowSeconds: number,
  ): void {
    const round = this.rounds.get(sentAt);
    if (!round) return;
    if (round.outcome) return branch.steer(beyond(reading, round.outcome), settings, nowSeconds);
    round.readings.set(branch, reading);
    round.awaited.delete(branch);
    if (round.awaited.size === 0) this.close(sentAt, round, settings, nowSeconds);
  }

  /**
   * The members' ports no longer see this link's queue, and so raise their levels. If they were
   * cutting, the link starts from what it carries now. Otherwise it would first have to overflow.
   */
  private takeOverIfDue({ receivedBytes, receivedSeconds }: LinkSample, now: number): void {
    if (this.inheritedTag === Infinity) return;
    this.carried.bytes += receivedBytes;
    this.carried.seconds += receivedSeconds;
    if (this.carried.seconds < TAKEOVER_SECONDS) return;
    this.bottleneck?.controller.takeOver((8 * this.carried.bytes) / this.carried.seconds, now);
    this.inheritedTag = Infinity;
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
      this.takeOverIfDue(summed.sample, now);
      const isOpen = this.bottleneck?.usableRate === Infinity;
      const isUnrelieved = isOpen && summed.sample.lossRatio > UNRELIEVED.lossRatio;
      const change = isUnrelieved ? sent.seconds : -sent.seconds / 4;
      this.unrelievedSeconds = Math.max(0, this.unrelievedSeconds + change);
    }
    for (const [branch, own] of readings) branch.steer(beyond(own, round.outcome), settings, now);
    readings.clear();
  }
}
