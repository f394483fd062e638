import { remember } from '../../probe/counts.js';
import type { LinkSettings } from '../settings.js';
import { beyond, type EarlierQueue, type NeighborReading } from './attribution.js';
import type { PortQueue } from './port-queue.js';
import type { Neighbor } from './neighbor.js';
import { summedReading } from './summed-reading.js';
import { SwitchQueue } from './switch-queue.js';

/** A probe may wait in a deep queue for some seconds. */
export const ROUNDS_REMEMBERED = 64;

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
  private lastClosed: { sentAt: number; passedBytes: number } | undefined;

  constructor(readonly members: ReadonlySet<PortQueue>) {
    super();
    this.neighbors = [...members].map(({ neighbor }) => neighbor);
    this.followMembers();
    // A port's cuts were futile while others took the room here. Its controller would wait for a
    // long time before it tried again, though it now sees only the port's own queue.
    for (const member of members) member.restartIfOpen();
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

  private close(sentAt: number, round: MemberRound, settings: LinkSettings, now: number): void {
    const { passedBytes, readings } = round;
    const before = this.lastClosed ?? { sentAt, passedBytes };
    const sent = { seconds: sentAt - before.sentAt, bytes: passedBytes - before.passedBytes };
    const summed = summedReading([...readings.values()], sent);
    round.outcome = { waitSeconds: summed.waitSeconds, lossRatio: summed.sample.lossRatio };
    if (sent.seconds >= 0) this.lastClosed = { sentAt, passedBytes };
    if (sent.seconds > 0) this.steer(summed, settings, now);
    for (const [branch, own] of readings) branch.steer(beyond(own, round.outcome), settings, now);
    readings.clear();
  }
}
