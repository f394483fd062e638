import type { ReceiverState } from '../../wire/transfer.js';

export const MAX_RECEIVERS = 65_536;
/** Receivers are asked to report so seldom that all together send about this many a second. */
const STATUSES_PER_SECOND = 200;
const SILENT_INTERVALS = 15;
/** Lets a receiver whose first status was lost, or that starts with the others, make itself known. */
const LINGER_SECONDS = 1.5;

export interface ReceiverRecord {
  id: number;
  address: string;
  /** `silent`: it stopped reporting before it had finished. */
  state: ReceiverState | 'silent';
  /** From 0 to 1. */
  progress: number;
  /** From its first status to its last. */
  seconds: number;
  /** At its pace so far; undefined before there is one. */
  secondsLeft: number | undefined;
}

interface Entry {
  record: ReceiverRecord;
  firstProgress: number;
  firstSeconds: number;
  lastSeconds: number;
}

/** The receivers that a sender has heard from, and whether it may stop. */
export class Audience {
  private readonly entries = new Map<number, Entry>();
  private joinedSeconds = -Infinity;

  constructor(private readonly expected: number) {}

  get statusSeconds(): number {
    return Math.max(1, Math.ceil(this.entries.size / STATUSES_PER_SECOND));
  }

  get records(): ReceiverRecord[] {
    return Array.from(this.entries.values(), ({ record }) => ({ ...record }));
  }

  /** The record, if the receiver is new or its state changed. Beyond the limit it goes unnoted. */
  onStatus(
    { id, address }: { id: number; address: string },
    { state, progress }: { state: ReceiverState; progress: number },
    nowSeconds: number,
  ): ReceiverRecord | undefined {
    const known = this.entries.get(id);
    const before = known?.record.state;
    // A final state stands: an earlier status may arrive after it.
    if (before !== undefined && before !== 'receiving' && before !== 'silent') return undefined;
    if (!known && this.entries.size >= MAX_RECEIVERS) return undefined;
    // Were each newcomer to restart the wait, a receiver run in a loop would never let it end.
    if (!known && this.entries.size < this.expected) this.joinedSeconds = nowSeconds;

    const { firstProgress = progress, firstSeconds = nowSeconds } = known ?? {};
    const seconds = nowSeconds - firstSeconds;
    const gained = progress - firstProgress;
    const secondsLeft = gained > 0 ? (seconds * (1 - progress)) / gained : undefined;
    const record = { id, address, state, progress, seconds, secondsLeft };
    this.entries.set(id, { record, firstProgress, firstSeconds, lastSeconds: nowSeconds });
    return state === before ? undefined : { ...record };
  }

  /** Gives up on receivers that have stopped reporting, and returns them. */
  expire(nowSeconds: number): ReceiverRecord[] {
    const oldest = nowSeconds - SILENT_INTERVALS * this.statusSeconds;
    return [...this.entries.values()]
      .filter(({ record, lastSeconds }) => record.state === 'receiving' && lastSeconds < oldest)
      .map(({ record }) => ({ ...Object.assign(record, { state: 'silent' as const }) }));
  }

  /** False when all that is left is decoding and verifying, which takes long on a large file. */
  get needsSymbols(): boolean {
    return this.entries.size < this.expected || this.someReceiving(({ progress }) => progress < 1);
  }

  isFinished(nowSeconds: number): boolean {
    return (
      this.entries.size >= this.expected &&
      nowSeconds >= this.joinedSeconds + LINGER_SECONDS &&
      !this.someReceiving(() => true)
    );
  }

  private someReceiving(test: (record: ReceiverRecord) => boolean): boolean {
    for (const { record } of this.entries.values()) {
      if (record.state === 'receiving' && test(record)) return true;
    }
    return false;
  }
}
