import { setImmediate as breathe } from 'node:timers/promises';
import type { PlannedDatagram } from '../../scenario/datagrams.js';
import type { WallClock } from '../run/clock.js';

/** After this many sends it yields, so that receivers in this process read before their buffers fill. */
const MAX_IN_A_ROW = 24;
/** Sending what is later than this would make a burst that the scenario never asked for. */
const MAX_LATE_SECONDS = 0.03;

interface ScheduledFlow {
  datagrams: Iterator<PlannedDatagram, void>;
  next: PlannedDatagram;
  send(datagram: PlannedDatagram): void;
}

/** Sends the datagrams of all flows in order of time, so that none is favoured within a tick. */
export class DatagramScheduler {
  private due = 0;
  private skipped = 0;
  private readonly sources: ScheduledFlow[] = [];

  constructor(private readonly clock: WallClock) {}

  /** The part of the datagrams that came too late to be sent. */
  get skippedRatio(): number {
    return this.skipped / Math.max(1, this.due);
  }

  add(datagrams: ScheduledFlow['datagrams'], send: ScheduledFlow['send']): void {
    const { value } = datagrams.next();
    if (value) this.sources.push({ datagrams, next: value, send });
  }

  /** Ends after the last datagram, or at `endAt` if even skipping cannot keep up. */
  async run(endAt: number): Promise<void> {
    const { clock, sources } = this;
    for (let inARow = 0; sources.length > 0; inARow++) {
      const source = sources.reduce((a, b) => (b.next.atSeconds < a.next.atSeconds ? b : a));
      if (source.next.atSeconds > clock.now()) {
        await clock.until(source.next.atSeconds);
        inARow = 0;
      } else if (inARow >= MAX_IN_A_ROW) {
        await breathe(undefined, { signal: clock.signal });
        inARow = 0;
      }
      const now = clock.now();
      this.due++;
      if (now - source.next.atSeconds > MAX_LATE_SECONDS) this.skipped++;
      else source.send(source.next);
      if (now >= endAt) return;
      const { value } = source.datagrams.next();
      if (value) source.next = value;
      else sources.splice(sources.indexOf(source), 1);
    }
  }
}
