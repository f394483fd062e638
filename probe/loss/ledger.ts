import { Deficit } from './deficit.js';
import type { Order } from './probe-order.js';

/** If loss would explain a run of unheard packets less often than this, the neighbour has left. */
const LEAST_CHANCE = 1e-3;
/** The chance is judged by the recent loss, taken to lie in this range. */
const ASSUMED_LOSS = { least: 0.1, most: 0.97 };
const SMOOTHING_PACKETS = 50;
const FORGET_SECONDS = 10;

/** One destination, or one bucket of them, between two probes. Bytes are IP payload. */
export interface LedgerEntry {
  key: number;
  isGroup: boolean;
  sentBytes: number;
  sentPackets: number;
  heard: boolean;
  /** Absent when the neighbour gives only one total. */
  receivedBytes?: number;
}

export interface LedgerInterval {
  entries: LedgerEntry[];
  /** What arrived for the entries that have no figure of their own. */
  pooledBytes: number;
}

export interface Settlement {
  /** Of the bytes whose fate is now known, some of which were sent in earlier intervals. */
  lossRatio: number;
  /** Earlier intervals' loss that is known only now, and is not in `lossRatio`. */
  earlierLostBytes: number;
  /** How many more of those bytes are missing than before, lost or late. */
  missingBytes: number;
  /** This interval's bytes for destinations that the neighbour gets, and those that arrived. */
  meantBytes: number;
  receivedBytes: number;
}

class Balance {
  sentBytes = 0;
  sentPackets = 0;
  missingBytes = 0;

  add(sent: Pick<LedgerEntry, 'sentBytes' | 'sentPackets'>, missingBytes: number): void {
    this.sentBytes += sent.sentBytes;
    this.sentPackets += sent.sentPackets;
    this.missingBytes += missingBytes;
  }
}

/** A destination that the neighbour gets. */
interface Account {
  /** Lost, or sent after the neighbour left: the destination's next packets will tell. */
  pending: Balance;
  unheardPackets: number;
  heardAt: number;
}

/** An interval's heard entries, apart from those that the neighbour joined during it. */
interface UnsettledInterval extends LedgerInterval {
  hadJoin: boolean;
}

/**
 * Sets what was sent against what one neighbour received. On a shared segment it gets only some
 * destinations, and those change, so bytes count only when it heard their destination both before
 * and after them.
 */
export class LossLedger {
  private readonly accounts = new Map<number, Account>();
  private readonly deficit = new Deficit();
  private held: UnsettledInterval | undefined;
  private recentLoss = 0;

  isMeant(key: number): boolean {
    return this.accounts.has(key);
  }

  /** Where the neighbour `mayLeave` a group, that group's loss is told an interval late. */
  settle(
    { entries, pooledBytes }: LedgerInterval,
    mayLeave: boolean,
    order: Order,
    now: number,
  ): Settlement {
    const known = new Balance();
    const unheard = entries.filter(({ heard, sentBytes }) => !heard && sentBytes > 0);
    const heard = entries.filter((entry) => entry.heard);
    const [unheardKeys, heardKeys] = [unheard, heard].map(
      (list) => new Set(list.map(({ key }) => key)),
    );
    // With only one total, a single entry's loss cannot be held back. So an entry then counts as
    // left only if packets were sent for it and none arrived.
    const mayHaveLeft = ({ key, receivedBytes }: LedgerEntry): boolean =>
      receivedBytes === undefined ? unheardKeys.has(key) : !heardKeys.has(key);
    if (this.held) this.close(this.held, mayHaveLeft, known);
    for (const entry of unheard) this.holdUnheard(entry);

    const meant = entries.filter(({ key }) => this.isMeant(key));
    const steady = meant.filter(({ heard }) => heard);
    for (const { key } of heard) this.open(key, now, known);
    this.held = { entries: steady, pooledBytes, hadJoin: steady.length < heard.length };
    if (!mayLeave || !steady.some(({ isGroup }) => isGroup))
      this.close(this.held, () => false, known);

    for (const [key, { heardAt }] of this.accounts) {
      if (now - heardAt > FORGET_SECONDS) this.accounts.delete(key);
    }
    const counted = pooledBytes > 0 ? new Set([...meant, ...heard]) : meant;
    const settlement = {
      ...this.lossOf(known, order, now),
      meantBytes: 0,
      receivedBytes: pooledBytes,
    };
    for (const { sentBytes, receivedBytes = 0 } of counted) {
      settlement.meantBytes += sentBytes;
      settlement.receivedBytes += receivedBytes;
    }
    return settlement;
  }

  private close(
    interval: UnsettledInterval,
    mayHaveLeft: (entry: LedgerEntry) => boolean,
    known: Balance,
  ): void {
    const balance = new Balance();
    let changed = interval.hadJoin;
    for (const entry of interval.entries) {
      const { key, sentBytes, receivedBytes } = entry;
      if (mayHaveLeft(entry)) {
        changed = true;
        this.accounts.get(key)?.pending.add(entry, sentBytes - (receivedBytes ?? sentBytes));
      } else balance.add(entry, sentBytes - (receivedBytes ?? 0));
    }
    // After a join or a leave, one total includes other entries' bytes, and may understate the loss.
    const missingBytes = balance.missingBytes - interval.pooledBytes;
    const isBound = changed && interval.pooledBytes > 0;
    known.add(balance, isBound ? Math.max(0, missingBytes) : missingBytes);
    this.held = undefined;
  }

  private holdUnheard(entry: LedgerEntry): void {
    const account = this.accounts.get(entry.key);
    if (!account) return;
    account.pending.add(entry, entry.sentBytes);
    account.unheardPackets += entry.sentPackets;
    const loss = Math.min(ASSUMED_LOSS.most, Math.max(ASSUMED_LOSS.least, this.recentLoss));
    if (loss ** account.unheardPackets < LEAST_CHANCE) this.accounts.delete(entry.key);
  }

  private open(key: number, heardAt: number, known: Balance): void {
    const pending = this.accounts.get(key)?.pending;
    if (pending) known.add(pending, pending.missingBytes);
    this.accounts.set(key, { pending: new Balance(), unheardPackets: 0, heardAt });
  }

  private lossOf(
    known: Balance,
    order: Order,
    now: number,
  ): Pick<Settlement, 'lossRatio' | 'missingBytes' | 'earlierLostBytes'> {
    const { sentBytes, sentPackets, missingBytes } = known;
    if (sentBytes === 0 && missingBytes === 0)
      return { lossRatio: 0, missingBytes, earlierLostBytes: 0 };
    const lostBytes = this.deficit.settle(known, order, now);
    const lossRatio = sentBytes > 0 ? Math.min(1, lostBytes / sentBytes) : 0;
    this.recentLoss += (lossRatio - this.recentLoss) * Math.min(1, sentPackets / SMOOTHING_PACKETS);
    const earlierLostBytes = Math.max(0, this.deficit.lostBytes - lossRatio * sentBytes);
    return { lossRatio, missingBytes: this.deficit.changeBytes, earlierLostBytes };
  }
}
