import type { Answer, ReceiverReport, ReportState } from '../../../wire/reliable/messages.js';
import { printable } from '../../../wire/text.js';
import { canonical, MAX_RECEIVERS } from '../../send/host-table.js';

export const DEFAULT_DROP_SECONDS = 20;
/** A receiver is never taken for gone before it has missed this many heartbeats. */
const MISSED_HEARTBEATS = 5;
/** A disk may take minutes to store what the kernel has cached for it. */
const MAX_FLUSH_SECONDS = 600;
/** A longer time between two checks means that this process was stopped, and heard nobody. */
const MAX_CHECK_GAP_SECONDS = 1;

/** A receiver of a reliable stream, as its sender knows it. */
export interface StreamMember {
  id: number;
  /** Its host name. */
  name: string;
  address: string;
  /** The sender drops one that stops reporting (`silent`), or whose output stops (`stalled`). */
  state: ReportState | 'silent' | 'stalled';
  writtenBytes: number;
  /** From the start of the stream to its last report. */
  seconds: number;
}

interface Entry {
  member: StreamMember;
  writtenSegments: number;
  lossRatio: number;
  heardAt: number;
  /** When its output last took something, or last had nothing left to take. */
  progressAt: number;
  /** When it last asked for a repair. */
  askedAt: number;
}

/** How far the stream has got, as far as that bears on who holds it up. */
export interface StreamStanding {
  sentSegments: number;
  /** The whole input has been sent. */
  isAllSent: boolean;
  isWaitingForReceivers: boolean;
  heartbeatSeconds: number;
}

/**
 * The receivers of a reliable stream. Unlike a file transfer, a stream cannot be resumed, so every
 * run of a receiver counts by itself, and one that is dropped stays dropped.
 */
export class MemberTable {
  /** When the awaited receivers were all there. */
  startedAt: number | undefined;
  readonly expected: number;
  private readonly entries = new Map<number, Entry>();
  /** Those that are still receiving. */
  private readonly active = new Set<Entry>();
  private readonly names: string[];
  private checkedAt = Infinity;

  constructor(
    awaited: number | string[],
    private readonly dropSeconds: number,
    private readonly onChange: (member: StreamMember) => void,
  ) {
    this.names = typeof awaited === 'number' ? [] : awaited;
    this.expected = typeof awaited === 'number' ? awaited : 1;
  }

  get members(): StreamMember[] {
    return Array.from(this.entries.values(), ({ member }) => ({ ...member }));
  }

  get activeCount(): number {
    return this.active.size;
  }

  /** How many receivers are there, or still to be expected. */
  get audienceSize(): number {
    const awaited = this.startedAt === undefined ? Math.max(this.expected, this.names.length) : 1;
    return Math.max(this.active.size, awaited);
  }

  /** The awaited names that no receiver has yet. */
  get absent(): string[] {
    if (this.startedAt !== undefined || this.names.length === 0) return [];
    const present = new Set(
      this.members.flatMap(({ name, address }) =>
        [name, name.split('.')[0], address].map(canonical),
      ),
    );
    return this.names.filter((name) => !present.has(canonical(name)));
  }

  /** How many segments the slowest receiver has written. */
  get leastWritten(): number {
    let least = Infinity;
    for (const { writtenSegments } of this.active) least = Math.min(least, writtenSegments);
    return least;
  }

  get worstLossRatio(): number {
    let worst = 0;
    for (const { lossRatio } of this.active) worst = Math.max(worst, lossRatio);
    return worst;
  }

  /** Returns what to answer; a receiver that is in the table and may go on gets a `welcome`. */
  onReport(
    id: number,
    address: string,
    report: ReceiverReport,
    mayJoin: boolean,
    now: number,
  ): Answer {
    const entry = this.entries.get(id);
    if (!entry) {
      if (report.state !== 'receiving') return 'receipt';
      if (!mayJoin || this.entries.size >= MAX_RECEIVERS) return 'late';
      this.add(id, address, printable(report.hostName) || address, now);
      return 'welcome';
    }
    const { member } = entry;
    if (!this.active.has(entry)) return report.state === 'receiving' ? 'dropped' : 'receipt';
    entry.heardAt = now;
    if ([...report.wanted].length > 0) entry.askedAt = now;
    entry.lossRatio = report.lossRatio;
    member.address = address;
    member.seconds = now - (this.startedAt ?? now);
    if (report.writtenSegments > entry.writtenSegments) {
      entry.writtenSegments = report.writtenSegments;
      entry.progressAt = now;
      member.writtenBytes = report.writtenBytes;
    }
    if (report.state === 'receiving') return 'welcome';
    this.retire(entry, report.state);
    return 'receipt';
  }

  /** Starts the stream once the awaited receivers are there. Returns the ids of those it drops. */
  check(standing: StreamStanding, now: number): number[] {
    const { sentSegments, isAllSent, isWaitingForReceivers, heartbeatSeconds } = standing;
    const pausedSeconds = now - this.checkedAt > MAX_CHECK_GAP_SECONDS ? now - this.checkedAt : 0;
    this.checkedAt = now;
    const leastSeconds = MISSED_HEARTBEATS * heartbeatSeconds;
    // While the sender waits, one that has gone is soon forgotten, so that its rerun counts once.
    const limit = Math.max(leastSeconds, this.startedAt === undefined ? 0 : this.dropSeconds);
    const dropped: number[] = [];
    for (const entry of this.active) {
      entry.heardAt = Math.min(now, entry.heardAt + pausedSeconds);
      entry.progressAt = Math.min(now, entry.progressAt + pausedSeconds);
      const hasAll = entry.writtenSegments >= sentSegments;
      if (hasAll && !isAllSent) entry.progressAt = now;
      // A stall does harm once others wait for it, or if it keeps asking for repairs that never
      // reach it. Its own reports must show the stall, or it counts as silent.
      const harmfulAt = isWaitingForReceivers ? entry.heardAt : entry.askedAt;
      const stalledSeconds = harmfulAt - entry.progressAt;
      const isStalled = stalledSeconds > (hasAll ? Math.max(limit, MAX_FLUSH_SECONDS) : limit);
      if (!isStalled && now - entry.heardAt <= limit) continue;
      if (this.startedAt !== undefined) dropped.push(entry.member.id);
      this.retire(entry, isStalled ? 'stalled' : 'silent');
    }
    if (this.active.size >= this.expected && this.absent.length === 0) this.startedAt ??= now;
    return dropped;
  }

  private add(id: number, address: string, name: string, now: number): void {
    const member: StreamMember = {
      id,
      name,
      address,
      state: 'receiving',
      writtenBytes: 0,
      seconds: 0,
    };
    const entry = {
      member,
      writtenSegments: 0,
      lossRatio: 0,
      heardAt: now,
      progressAt: now,
      askedAt: now,
    };
    this.entries.set(id, entry);
    this.active.add(entry);
    this.onChange({ ...member });
  }

  private retire(entry: Entry, state: StreamMember['state']): void {
    entry.member.state = state;
    this.active.delete(entry);
    if (this.startedAt === undefined) this.entries.delete(entry.member.id);
    this.onChange({ ...entry.member });
  }
}
