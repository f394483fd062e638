import { remember } from '../../probe/counts.js';
import { isSameQueue, QUEUE_SECONDS, type NeighborReading } from './attribution.js';
import { ROUNDS_REMEMBERED } from './shared-bottleneck.js';

/** In one queue, two probes' waits change alike to within this time, plus this part of the change. */
const TOLERANCE = { seconds: 0.0005, part: 0.05 };
/** With no queue to go by, loss ratios above `least` are alike if they are within this factor. */
const LOSS = { least: 0.02, factor: 2 };
/**
 * A pair gains a point when its probes agree, and loses `penalty` when they differ. At `joins`, the
 * two share a bottleneck.
 */
const SCORE = { penalty: 4, joins: 7 };
/**
 * Two queues that are each held short, at one rate, can rise and fall in step for a second. Joining
 * a group starts its controller again, so with waits below this and no loss it takes this score.
 */
const CALM = { waitSeconds: 0.02, joins: 21 };
/** Waits on slow ports change by whole packets, and often agree by chance. Larger changes seldom do. */
const DOUBLE_POINTS_SECONDS = 0.015;
/** The members of a group that was given up join no other for this long. */
const APART_SECONDS = 3;
/** A neighbour whose own port is full too joins after it has shared a group's overload this often. */
const OVERLOAD = { lossRatio: 0.1, rounds: 3 };
/** A member leaves when it has missed the others' queue this many times more than it has met it. */
const MISSES_TO_LEAVE = 4;
/** It has then shown that it is elsewhere, so for this long a shared overload does not bring it back. */
const ELSEWHERE_SECONDS = 60;

/** What one probe met. */
interface ProbeFate {
  waitSeconds: number;
  lossRatio: number;
}

interface ProbeRound<T> {
  outcomes: Map<T, ProbeFate>;
  /** The members that have been held against their group's queue in this round. */
  checked: Set<T>;
  /** The wait of each group that lost many packets in this round, by one of its members. */
  overloads: Map<T, number>;
}

/** Two neighbours' score, and their waits in the last round in which both probes came through. */
interface PairState<T> {
  score: number;
  waits: Map<T, number>;
}

function isSlowed({ waitSeconds, lossRatio }: ProbeFate): boolean {
  return waitSeconds > QUEUE_SECONDS || lossRatio > LOSS.least;
}

function isCalm({ waitSeconds, lossRatio }: ProbeFate): boolean {
  return waitSeconds < CALM.waitSeconds && !(lossRatio > LOSS.least);
}

/**
 * The points for a pair of probes, given how each one's wait has changed. It is 0 when they prove
 * nothing, as when neither met a queue.
 */
function agreementOf(a: ProbeFate, b: ProbeFate, changeA: number, changeB: number): number {
  const longer = Math.max(a.waitSeconds, b.waitSeconds);
  if (longer > QUEUE_SECONDS) {
    const shorter = Math.max(Math.min(a.waitSeconds, b.waitSeconds), QUEUE_SECONDS);
    const change = Math.abs(changeA);
    const isAlike = Math.abs(changeA - changeB) <= TOLERANCE.seconds + TOLERANCE.part * change;
    if (!isAlike || !isSameQueue(longer, shorter)) return -SCORE.penalty;
    // Two ports that are each held at the same queue length look alike too, but barely change.
    return change > DOUBLE_POINTS_SECONDS ? 2 : Number(change > TOLERANCE.seconds);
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
  private readonly pairs = new WeakMap<T, WeakMap<T, PairState<T>>>();
  private readonly misses = new WeakMap<T, number>();
  private readonly sharedOverloads = new WeakMap<T, number>();
  private readonly apartUntil = new WeakMap<T, number>();
  private readonly elsewhereUntil = new WeakMap<T, number>();
  private readonly rounds = new Map<number, ProbeRound<T>>();

  /** Takes the reading of a probe. Those with the same `sentAt` left together. */
  observe(who: T, { waitSeconds, sample }: NeighborReading, sentAt: number): void {
    if (sentAt < (this.apartUntil.get(who) ?? -Infinity)) return;
    const own = { waitSeconds, lossRatio: sample.sentBytes > 0 ? sample.lossRatio : NaN };
    const round: ProbeRound<T> = this.rounds.get(sentAt) ?? {
      outcomes: new Map(),
      checked: new Set(),
      overloads: new Map(),
    };
    remember(this.rounds, sentAt, round, ROUNDS_REMEMBERED);
    /** What this probe and another member's both met, if they waited in one queue. */
    let common: ProbeFate | undefined;
    for (const [other, theirs] of round.outcomes) {
      const pair = this.pairOf(who, other, isSlowed(own) && isSlowed(theirs));
      if (!pair) continue;
      const change = waitSeconds - (pair.waits.get(who) ?? 0);
      const theirChange = theirs.waitSeconds - (pair.waits.get(other) ?? 0);
      pair.waits.set(who, waitSeconds).set(other, theirs.waitSeconds);
      const points = agreementOf(own, theirs, change, theirChange);
      const isMember = this.groupOf(who)?.has(other) ?? false;
      const lossRatio = Math.min(own.lossRatio, theirs.lossRatio);
      if (isMember && points > 0) common = { waitSeconds, lossRatio };
      const isOverload = lossRatio > OVERLOAD.lossRatio;
      if (isMember && points >= 0 && isOverload) round.overloads.set(other, theirs.waitSeconds);
      // A pair in one group keeps no score, so it starts from nothing if one of them leaves.
      pair.score = isMember ? 0 : Math.max(0, pair.score + points);
      const changesGroup = (this.groupOf(who) ?? this.groupOf(other)) !== undefined;
      const needed = changesGroup && isCalm(own) && isCalm(theirs) ? CALM.joins : SCORE.joins;
      if (pair.score >= needed) this.join(who, other);
    }
    round.outcomes.set(who, own);
    const isElsewhere = sentAt < (this.elsewhereUntil.get(who) ?? -Infinity);
    if (!this.groupOf(who) && !isElsewhere) this.checkOutsider(who, own, round);
    if (common && waitSeconds > 2 * QUEUE_SECONDS) this.checkMembers(who, common, round, sentAt);
  }

  /** Gives up a group, because steering it as one link does not help. */
  dissolve(group: ReadonlySet<T>, now: number): void {
    this.groups = this.groups.filter((one) => one !== group);
    for (const member of group) this.apartUntil.set(member, now + APART_SECONDS);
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

  /** Most pairs on a large segment are never congested together, and need no state. */
  private pairOf(a: T, b: T, isNeeded: boolean): PairState<T> | undefined {
    const known = this.pairs.get(a)?.get(b) ?? this.pairs.get(b)?.get(a);
    if (known || !isNeeded) return known;
    const pair = { score: 0, waits: new Map<T, number>() };
    this.pairs.set(a, (this.pairs.get(a) ?? new WeakMap<T, PairState<T>>()).set(b, pair));
    return pair;
  }

  private join(a: T, b: T): void {
    const joined = new Set([...(this.groupOf(a) ?? [a]), ...(this.groupOf(b) ?? [b])]);
    this.groups = [...this.groups.filter((group) => !group.has(a) && !group.has(b)), joined];
  }

  /**
   * A neighbour whose own port is full never waits as the others do, since that port adds a wait.
   * But left outside, it takes whatever room they give up. So it joins if it loses packets and waits
   * at least as long whenever they are overloaded. If that was wrong, it leaves as any member does.
   */
  private checkOutsider(who: T, own: ProbeFate, { overloads }: ProbeRound<T>): void {
    const [member] = [...overloads].find(([, wait]) => wait <= own.waitSeconds) ?? [];
    if (overloads.size === 0 || !(own.lossRatio > OVERLOAD.lossRatio)) return;
    const rounds = member ? (this.sharedOverloads.get(who) ?? 0) + 1 : 0;
    this.sharedOverloads.set(who, rounds % OVERLOAD.rounds);
    if (member && rounds === OVERLOAD.rounds) this.join(who, member);
  }

  /** `who` and another member have waited in one queue. Those who fared far better are suspect. */
  private checkMembers(who: T, common: ProbeFate, round: ProbeRound<T>, now: number): void {
    for (const member of this.groupOf(who) ?? []) {
      const outcome = round.outcomes.get(member);
      if (!outcome || round.checked.has(member)) continue;
      round.checked.add(member);
      const isOverload = common.lossRatio > LOSS.factor * OVERLOAD.lossRatio;
      const lostLess = isOverload && LOSS.factor * outcome.lossRatio < common.lossRatio;
      const step = outcome.waitSeconds < QUEUE_SECONDS || lostLess ? 1 : -1;
      const misses = Math.max(0, (this.misses.get(member) ?? 0) + step);
      this.misses.set(member, misses);
      if (misses < MISSES_TO_LEAVE) continue;
      this.remove(member);
      this.elsewhereUntil.set(member, now + ELSEWHERE_SECONDS);
    }
  }
}
