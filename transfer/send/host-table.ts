import { formatAddress, parseAddress } from '../../wire/ip/address.js';
import type { TransferReceiverState, Report, TransferStatus } from '../../wire/transfer/report.js';
import { printable } from '../disk/file-name.js';

export const MAX_RECEIVERS = 65_536;
/** Receivers are asked to report so seldom that all together send about this many a second. */
const STATUSES_PER_SECOND = 200;
const SILENT_INTERVALS = 15;
/** Lets a receiver whose first status was lost, or that starts with the others, make itself known. */
const LINGER_SECONDS = 1.5;
/** With a number or a list given, it is only for those that were listening already. */
const SHORT_LINGER_SECONDS = 0.5;

export interface ReceiverRecord {
  /** Of its latest run. */
  id: number;
  /** Its host name; for a receiver of release 0.1, its address. */
  name: string;
  address: string;
  /** `silent`: it stopped reporting before it had finished. */
  state: TransferReceiverState | 'silent';
  /** From 0 to 1. */
  progress: number;
  /** From its first status to its last. */
  seconds: number;
  /** At its pace so far; undefined before there is one. */
  secondsLeft: number | undefined;
}

interface ReceiverRun {
  record: ReceiverRecord;
  asks: boolean;
  firstProgress: number;
  firstAt: number;
  lastAt: number;
}

export interface HostTableSettings {
  /** How many hosts to wait for, or their names or addresses. */
  receivers?: number | string[];
  carousel?: boolean;
}

export interface StatusEffect {
  /** Its place got the file from this sender already, so this run should wait for another. */
  served?: boolean;
  /** If the receiver is new or its state changed. */
  changed?: ReceiverRecord;
  /** The id of an earlier run that this one stands in for. */
  replaced?: number;
}

/** A host's name or address, in the one spelling by which hosts are compared. */
export function canonical(host: string): string {
  const address = parseAddress(host);
  return address === undefined ? host.toLowerCase() : formatAddress(address);
}

/** The hosts that a sender has heard from, and whether it may stop. */
export class HostTable {
  private readonly runs = new Map<number, ReceiverRun>();
  private readonly places = new Map<string, ReceiverRun>();
  private readonly hosts = new Set<string>();
  /** The names on the list, by their canonical form. */
  private readonly awaited: Map<string, string>;
  private readonly expected: number;
  private joinedAt = -Infinity;

  constructor(private readonly settings: HostTableSettings) {
    const { receivers = 1 } = settings;
    const names = typeof receivers === 'number' ? [] : receivers;
    this.awaited = new Map(names.map((name) => [canonical(name), name]));
    this.expected = typeof receivers === 'number' ? receivers : 1;
  }

  get statusSeconds(): number {
    return Math.max(1, Math.ceil(this.runs.size / STATUSES_PER_SECOND));
  }

  get records(): ReceiverRecord[] {
    return Array.from(this.runs.values(), ({ record }) => ({ ...record }));
  }

  get hostCount(): number {
    return this.hosts.size;
  }

  /** Those on the list that have not been heard. */
  get absent(): string[] {
    return [...this.awaited.values()];
  }

  get allHeard(): boolean {
    return this.hosts.size >= this.expected && this.awaited.size === 0;
  }

  get complete(): boolean {
    return this.allHeard && this.records.every(({ state }) => state === 'done');
  }

  /** Some receiver needs symbols and cannot say which. */
  get needsFountain(): boolean {
    return this.someReceiving(({ asks, record }) => !asks && record.progress < 1);
  }

  isReceiving(id: number): boolean {
    return this.runs.get(id)?.record.state === 'receiving';
  }

  /** Beyond the limit, a newcomer goes unnoted. */
  onStatus(
    id: number,
    address: string,
    status: TransferStatus | Report,
    now: number,
  ): StatusEffect {
    const known = this.runs.get(id);
    // A receiver that stays up greets again when it takes up a transfer that it had given up.
    const again = known?.record.state === 'failed' && 'greeting' in status && status.greeting;
    if (!known || again) return this.onNewRun(id, address, status, now);
    const { record, firstProgress, firstAt } = known;
    const before = record.state;
    // A final state stands: an earlier status may arrive after it.
    if (before !== 'receiving' && before !== 'silent') return {};
    const { state, progress } = status;
    const seconds = now - firstAt;
    // A run that resumes knows what it holds only after its greeting.
    if ('greeting' in status && firstProgress === 0 && status.symbolsPerSecond === 0) {
      known.firstProgress = progress;
    }
    const gained = progress - known.firstProgress;
    const secondsLeft = gained > 0 ? (seconds * (1 - progress)) / gained : undefined;
    Object.assign(record, { state, progress, seconds, secondsLeft });
    known.lastAt = now;
    known.asks = 'greeting' in status;
    return state === before ? {} : { changed: { ...record } };
  }

  /** Gives up on receivers that have stopped reporting, and returns them. */
  expire(now: number): ReceiverRecord[] {
    const oldest = now - SILENT_INTERVALS * this.statusSeconds;
    return [...this.runs.values()]
      .filter(({ record, lastAt }) => record.state === 'receiving' && lastAt < oldest)
      .map(({ record }) => ({ ...Object.assign(record, { state: 'silent' as const }) }));
  }

  isFinished(now: number): boolean {
    const { carousel, receivers } = this.settings;
    const linger = receivers === undefined ? LINGER_SECONDS : SHORT_LINGER_SECONDS;
    if (carousel || !this.allHeard || now < this.joinedAt + linger) return false;
    return !this.someReceiving(() => true);
  }

  private onNewRun(
    id: number,
    address: string,
    status: TransferStatus | Report,
    now: number,
  ): StatusEffect {
    const report = 'hostName' in status ? status : undefined;
    const name = report ? printable(report.hostName) : address;
    const host = `${report?.machine} ${name}`;
    const place = `${report?.place ?? id} ${host}`;
    const earlier = this.places.get(place)?.record;
    if (earlier?.state === 'done' && report?.greeting && !this.settings.carousel) {
      return { served: true };
    }
    // The last words of a run that has been replaced.
    if (earlier && !report?.greeting && status.state !== 'receiving') return {};
    const replaced = report?.greeting ? earlier?.id : undefined;
    if (replaced !== undefined) this.runs.delete(replaced);
    if (this.runs.size >= MAX_RECEIVERS) return {};

    // Were each newcomer to restart the wait, a receiver run in a loop would never let it end.
    if (!this.allHeard) this.joinedAt = now;
    this.hosts.add(host);
    for (const alias of [name, name.split('.')[0], address]) this.awaited.delete(canonical(alias));
    const { state, progress } = status;
    const record = { id, name, address, state, progress, seconds: 0, secondsLeft: undefined };
    const times = { firstProgress: progress, firstAt: now, lastAt: now };
    const run = { record, asks: report !== undefined, ...times };
    this.runs.set(id, run);
    this.places.set(place, run);
    return { changed: { ...record }, replaced };
  }

  private someReceiving(test: (run: ReceiverRun) => boolean): boolean {
    for (const run of this.runs.values()) {
      if (run.record.state === 'receiving' && test(run)) return true;
    }
    return false;
  }
}
