import { remember } from '../../probe/counts.js';
import { isSameQueue, QUEUE_SECONDS, type NeighborReading } from './attribution.js';
import { ROUNDS_REMEMBERED } from './shared-bottleneck.js';

/** In one queue, two probes' waits change alike to within this time, plus this part of the change. */
const TOLERANCE = { seconds: 0.0005, part: 0.05 };
/** With no queue to go by, loss ratios above `least` are alike if they are within this factor. */
const LOSS = { least: 0.02, factor: 2 };
/**
 * A pair gains a point when its probes agree, and up to `mostAtOnce` if the change was too large to
 * agree by chance. It loses `penalty` when they differ. At `joins`, the two share a bottleneck.
 */
const SCORE = { mostAtOnce: 3, penalty: 2, joins: 7 };
/** A member leaves when it has missed the others' queue this many times more than it has met it. */
const MISSES_TO_LEAVE = 4;

/** What one probe met, and how that differs from the probe before it. */
interface ProbeChange {
  spanSeconds: number;
  waitSeconds: number;
  changeSeconds: number;
  lossRatio: number;
}

/** The points for a pair of probes. It is 0 when they prove nothing, as when neither met a queue. */
function agreementOf(a: ProbeChange, b: ProbeChange): number {
  // One of them comes after a lost probe, so their changes cannot be compared.
  if (Math.abs(a.spanSeconds - b.spanSeconds) > QUEUE_SECONDS) return 0;
  const longer = Math.max(a.waitSeconds, b.waitSeconds);
  if (longer > QUEUE_SECONDS) {
    const shorter = Math.max(Math.min(a.waitSeconds, b.waitSeconds), QUEUE_SECONDS);
    const change = Math.abs(a.changeSeconds);
    const isAlike =
      Math.abs(a.changeSeconds - b.changeSeconds) <= TOLERANCE.seconds + TOLERANCE.part * change;
    if (!isAlike || !isSameQueue(longer, shorter)) return -SCORE.penalty;
    // Two ports that are each held at the same queue length look alike too, but barely change.
    return Math.min(SCORE.mostAtOnce, Math.floor(Math.log2(1 + change / TOLERANCE.seconds)));
  }
  const most = Math.max(a.lossRatio, b.lossRatio);
  if (!(most > LOSS.least)) return 0;
  return most <= LOSS.factor * Math.min(a.lossRatio, b.lossRatio) ? 1 : -SCORE.penalty;
}

/**
 * Finds the neighbours that share a bottleneck which the router cannot see, in the spirit of
 * RFC 8382. The probes of one tick leave together, so one queue holds each of them for the same
 * time, and two different queues do not.
 *
 * Wiring seldom changes, so a group stays together when its link has room, or when a member's own
 * port adds a wait. A member leaves only when its probes show that it is not behind the queue in
 * which two others wait.
 */
export class SharedBottleneckDetector<T extends object> {
  /** Each has two members or more. A set is replaced when its members change. */
  groups: ReadonlySet<T>[] = [];
  private readonly lastWaits = new WeakMap<T, number>();
  private readonly scores = new WeakMap<T, WeakMap<T, number>>();
  private readonly misses = new WeakMap<T, number>();
  private readonly rounds = new Map<number, { changes: Map<T, ProbeChange>; checked: Set<T> }>();

  /** Takes the reading of a probe. Those with the same `sentAt` left together. */
  observe(who: T, { waitSeconds, sample }: NeighborReading, sentAt: number): void {
    const own: ProbeChange = {
      spanSeconds: sample.spanSeconds,
      waitSeconds,
      changeSeconds: waitSeconds - (this.lastWaits.get(who) ?? 0),
      lossRatio: sample.sentBytes > 0 ? sample.lossRatio : NaN,
    };
    this.lastWaits.set(who, waitSeconds);
    const round = this.rounds.get(sentAt) ?? { changes: new Map(), checked: new Set<T>() };
    remember(this.rounds, sentAt, round, ROUNDS_REMEMBERED);
    let agreesWithGroup = false;
    for (const [other, theirs] of round.changes as Map<T, ProbeChange>) {
      const points = agreementOf(own, theirs);
      if (points === 0) continue;
      if (this.groupOf(who)?.has(other)) agreesWithGroup ||= points > 0;
      else if (this.addPoints(who, other, points) >= SCORE.joins) this.join(who, other);
    }
    round.changes.set(who, own);
    if (agreesWithGroup && waitSeconds > 2 * QUEUE_SECONDS) this.checkMembers(who, round);
  }

  remove(who: T): void {
    this.misses.delete(who);
    this.groups = this.groups
      .map((group) => (group.has(who) ? new Set([...group].filter((one) => one !== who)) : group))
      .filter(({ size }) => size > 1);
  }

  private groupOf(who: T): ReadonlySet<T> | undefined {
    return this.groups.find((group) => group.has(who));
  }

  private addPoints(a: T, b: T, points: number): number {
    const score = Math.max(0, (this.scores.get(a)?.get(b) ?? 0) + points);
    // A pair that joins starts again from nothing, in case one of them leaves later.
    const kept = score < SCORE.joins ? score : 0;
    if (kept === 0 && !this.scores.get(a)?.has(b)) return score;
    this.scores.set(a, (this.scores.get(a) ?? new WeakMap<T, number>()).set(b, kept));
    this.scores.set(b, (this.scores.get(b) ?? new WeakMap<T, number>()).set(a, kept));
    return score;
  }

  private join(a: T, b: T): void {
    const joined = new Set([...(this.groupOf(a) ?? [a]), ...(this.groupOf(b) ?? [b])]);
    this.groups = [...this.groups.filter((group) => !group.has(a) && !group.has(b)), joined];
  }

  /** `who` and another member have waited in one queue. Those whose probes did not are suspect. */
  private checkMembers(who: T, round: { changes: Map<T, ProbeChange>; checked: Set<T> }): void {
    for (const member of this.groupOf(who) ?? []) {
      const change = round.changes.get(member);
      if (!change || round.checked.has(member)) continue;
      round.checked.add(member);
      const step = change.waitSeconds < QUEUE_SECONDS ? 1 : -1;
      const misses = Math.max(0, (this.misses.get(member) ?? 0) + step);
      this.misses.set(member, misses);
      if (misses >= MISSES_TO_LEAVE) this.remove(member);
    }
  }
}
