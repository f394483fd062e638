import type { DestinationSample } from '../sample.js';
import { Deficit } from './deficit.js';
import type { LedgerEntry } from './ledger.js';
import { ProbeOrder } from './probe-order.js';

/** Payload counts are exact, so next to nothing is allowed for. */
const LEAK = 0.002;
/** A destination that goes unheard for longer has been left by the neighbour. */
const UNHEARD_SECONDS = 0.5;

interface DestinationAccount {
  order: ProbeOrder;
  deficit: Deficit;
  packetBytes: number;
  /** What was sent while nothing arrived. It counts if the destination is heard again soon. */
  unheard: { seconds: number; sentBytes: number; sentPackets: number };
}

/** What the destinations of one interval have in common. */
export interface SharedInterval {
  seconds: number;
  waitSeconds: number;
  /** The IP headers of a mean packet, which the counts by destination leave out. */
  headerBytes: number;
  /** The totals have just shown a bypass, which the first packets of a new destination may explain. */
  wasJustBypassed: boolean;
}

/** The loss of each destination that the neighbour counts. It shows which of them share a queue. */
export class DestinationLosses {
  private accounts = new Map<number, DestinationAccount>();

  /** Probes overtake the packets of some destination. */
  get mayBeLate(): boolean {
    return [...this.accounts.values()].some(({ order }) => order.mayBeLate);
  }

  settle(entries: LedgerEntry[], interval: SharedInterval, now: number): DestinationSample[] {
    const before = this.accounts;
    this.accounts = new Map();
    return entries.flatMap((entry) => {
      const account = before.get(entry.key) ?? {
        order: new ProbeOrder(LEAK, interval.wasJustBypassed),
        deficit: new Deficit(),
        packetBytes: 1500,
        unheard: { seconds: 0, sentBytes: 0, sentPackets: 0 },
      };
      this.accounts.set(entry.key, account);
      return settleOne(account, entry, interval, now) ?? [];
    });
  }
}

function settleOne(
  account: DestinationAccount,
  entry: LedgerEntry,
  { seconds, waitSeconds, headerBytes }: SharedInterval,
  now: number,
): DestinationSample | undefined {
  const { order, deficit, unheard } = account;
  const { receivedBytes = 0 } = entry;
  if (receivedBytes === 0) {
    if (entry.sentBytes + unheard.sentBytes > 0) unheard.seconds += seconds;
    unheard.sentBytes += entry.sentBytes;
    unheard.sentPackets += entry.sentPackets;
    return undefined;
  }
  const isOwed = unheard.seconds < UNHEARD_SECONDS;
  const sentBytes = entry.sentBytes + (isOwed ? unheard.sentBytes : 0);
  const sentPackets = entry.sentPackets + (isOwed ? unheard.sentPackets : 0);
  account.unheard = { seconds: 0, sentBytes: 0, sentPackets: 0 };
  if (sentPackets > 0) account.packetBytes = sentBytes / sentPackets;

  const counts = { sentBytes, sentPackets, missingBytes: sentBytes - receivedBytes };
  order.update({ ...counts, seconds, waitSeconds });
  const lostBytes = deficit.settle(counts, order, now);
  const withHeaders = 1 + headerBytes / account.packetBytes;
  return {
    id: entry.key,
    sentPackets,
    sentBytes: withHeaders * sentBytes,
    receivedBytes: withHeaders * receivedBytes,
    lostBytes: withHeaders * lostBytes,
    missingPackets: deficit.changeBytes / account.packetBytes,
    bypassesProbe: order.isBypassed,
  };
}
