import { formatAddress, parseAddress } from '../../wire/ip/address.js';
import type { TransferReceiverState, Report, TransferStatus } from '../../wire/transfer/report.js';
import { printable } from '../../wire/text.js';

export const MAX_RECEIVERS = 65_536;
/** Receivers are asked to report so seldom that all together send about this many a second. */
const STATUSES_PER_SECOND = 200;
const SILENT_INTERVALS = 15;
/**
 * The sender stays this long after the last awaited host joins, in case another is just starting.
 */
const LINGER_SECONDS = 1.5;
/** When the user says whom to wait for, it stays only for hosts that were already listening. */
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
  /** It finished in an earlier run of the sender, and has not been heard in this one. */
  earlier?: true;
}

/** What the log of hosts keeps of a receiver. */
export interface LoggedHost extends Pick<ReceiverRecord, 'id' | 'name' | 'address' | 'seconds'> {
  host: string;
  place: string;
  done: boolean;
}

/** One run of `recv-file`. */
interface ReceiverRun {
  record: ReceiverRecord;
  /** The same for all runs on one host. */
  host: string;
  /** The same for all runs on one host that have the same output. */
  place: string;
  /** False for a receiver of release 0.1, which cannot say which symbols it lacks. */
  asks: boolean;
  /** The time left is worked out from the progress since this point. */
  base: { progress: number; at: number };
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
  /** How many runs each host has in the table. */
  private readonly hosts = new Map<string, number>();
  /** The runs that were restored from the log, and how many hosts that log was about. */
  private readonly restored = { runs: new Set<ReceiverRun>(), hosts: 0 };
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

  /**
   * Whether all awaited hosts are known. At least one must be heard in this run, and not only
   * logged.
   */
  get allHeard(): boolean {
    const { hosts, runs, restored } = this;
    return hosts.size >= this.expected && this.awaited.size === 0 && runs.size > restored.runs.size;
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
    if (!known || again || known.record.earlier) return this.onNewRun(id, address, status, now);
    const { record, firstAt } = known;
    const before = record.state;
    // A final state stands: an earlier status may arrive after it.
    if (before !== 'receiving' && before !== 'silent') return {};
    const { state, progress } = status;
    const seconds = now - firstAt;
    // What a receiver finds on its own disk says nothing about the pace at which the rest will come.
    if ('greeting' in status && status.symbolsPerSecond === 0) known.base = { progress, at: now };
    const gained = progress - known.base.progress;
    const secondsLeft = gained > 0 ? ((now - known.base.at) * (1 - progress)) / gained : undefined;
    Object.assign(record, { state, progress, seconds, secondsLeft });
    known.lastAt = now;
    known.asks = 'greeting' in status;
    return state === before ? {} : { changed: { ...record } };
  }

  /** Takes up the hosts that finished in an earlier run, and returns their records. */
  restore(log: LoggedHost[]): ReceiverRecord[] {
    const { restored } = this;
    restored.hosts = new Set(log.map(({ host }) => host)).size;
    for (const { host, place, done, ...rest } of log) {
      if (!done || this.places.has(place) || this.runs.has(rest.id)) continue;
      if (this.runs.size >= MAX_RECEIVERS) break;
      const record = {
        ...rest,
        state: 'done',
        progress: 1,
        secondsLeft: undefined,
        earlier: true,
      } as const;
      const run = {
        record,
        host,
        place,
        asks: true,
        base: { progress: 1, at: 0 },
        firstAt: 0,
        lastAt: 0,
      };
      restored.runs.add(run);
      this.add(run);
    }
    this.checkRestored();
    return Array.from(restored.runs, ({ record }) => ({ ...record }));
  }

  /** The entries for the log of hosts: of these runs, or of all. */
  logged(ids: Iterable<number> = this.runs.keys()): LoggedHost[] {
    return [...ids].flatMap((id) => {
      const run = this.runs.get(id);
      if (!run) return [];
      const { name, address, seconds, state } = run.record;
      return {
        host: run.host,
        place: run.place,
        id,
        name,
        address,
        seconds,
        done: state === 'done',
      };
    });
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
    const earlier = this.places.get(place);
    const isLive = earlier && !earlier.record.earlier;
    if (isLive && earlier.record.state === 'done' && report?.greeting && !this.settings.carousel) {
      return { served: true };
    }
    // This is the final status of a run that a newer one has replaced.
    if (isLive && !report?.greeting && status.state !== 'receiving') return {};
    const wasComplete = this.allHeard;
    const replaced = report?.greeting || !isLive ? earlier : undefined;
    for (const run of new Set([replaced, this.runs.get(id)])) if (run) this.remove(run);
    if (this.runs.size >= MAX_RECEIVERS) return {};

    // If every newcomer restarted the wait, a receiver that is run in a loop would never let it end.
    if (!wasComplete) this.joinedAt = now;
    const { state, progress } = status;
    const record = { id, name, address, state, progress, seconds: 0, secondsLeft: undefined };
    const times = { base: { progress, at: now }, firstAt: now, lastAt: now };
    this.add({ record, host, place, asks: report !== undefined, ...times });
    this.checkRestored();
    return { changed: { ...record }, replaced: replaced?.record.id };
  }

  private add(run: ReceiverRun): void {
    const { id, name, address } = run.record;
    this.runs.set(id, run);
    this.places.set(run.place, run);
    this.hosts.set(run.host, (this.hosts.get(run.host) ?? 0) + 1);
    for (const alias of [name, name.split('.')[0], address]) this.awaited.delete(canonical(alias));
  }

  private remove(run: ReceiverRun): void {
    const { hosts, places } = this;
    this.runs.delete(run.record.id);
    this.restored.runs.delete(run);
    if (places.get(run.place) === run) places.delete(run.place);
    const left = (hosts.get(run.host) ?? 0) - 1;
    if (left > 0) hosts.set(run.host, left);
    else hosts.delete(run.host);
  }

  /**
   * Forgets the logged hosts if more new ones come than were missing, as when the next room is
   * served.
   */
  private checkRestored(): void {
    const { restored, hosts, settings } = this;
    if (Array.isArray(settings.receivers) || hosts.size <= Math.max(this.expected, restored.hosts))
      return;
    for (const run of restored.runs) this.remove(run);
  }

  private someReceiving(test: (run: ReceiverRun) => boolean): boolean {
    for (const run of this.runs.values()) {
      if (run.record.state === 'receiving' && test(run)) return true;
    }
    return false;
  }
}
