import type { Address } from '../../wire/ip/address.js';
import { limitOfThreshold } from '../../wire/tag/units.js';
import { asIfObeyed } from '../as-if-obeyed.js';
import { Bottleneck } from '../bottleneck.js';
import type { DestinationDemand } from '../demand.js';
import { QueueTraffic } from '../queue-traffic.js';
import type { LinkSettings } from '../settings.js';
import { scaled, withWait, type NeighborReading } from './attribution.js';
import { CarriedRate } from './carried-rate.js';
import { livenessOf, type Neighbor } from './neighbor.js';

const BUSY_SHARE = 0.75;
const CARRIED_SHARE = 0.9;

/** A queue in a switch, with the traffic that goes through it. An ordinary `Bottleneck` steers it. */
export abstract class SwitchQueue {
  /** The destinations whose packets go through it. */
  heard: ReadonlySet<Address> = new Set();
  /** True while the filter passes more than its threshold allows, for a faster host's sake. */
  isOverruled = false;
  /** A level that holds until its own controller has taken over from others. */
  inheritedTag = Infinity;
  /** Made with its first traffic, since most neighbours on a large segment have none. */
  private active: { bottleneck: Bottleneck; traffic: QueueTraffic; startedAt: number } | undefined;
  private demands = new Map<Address, DestinationDemand>();
  private atLastTick = { passedBytes: 0, allowedBytes: 0 };
  private allowedShare = 1;
  private readonly carriedRate = new CarriedRate();

  /** Those whose probes measure it. */
  abstract readonly neighbors: readonly Neighbor[];

  get bottleneck(): Bottleneck | undefined {
    return this.active?.bottleneck;
  }

  /** The threshold at which this queue delivers nearly as much as it ever has. */
  get carriedTag(): number {
    const rate = this.carriedRate.neededFor(CARRIED_SHARE);
    return limitOfThreshold(this.bottleneck?.controller.thresholdFor(rate) ?? 0);
  }

  /** The tagged bit/s that it can carry. While it gets more than that, it shows the rate itself. */
  get taggedRoom(): number {
    const shown = this.isOverruled ? this.carriedRate.tagged : 0;
    return Math.max(shown, this.bottleneck?.controller.taggedRoom ?? Infinity);
  }

  /** A running total of the IP bytes that the filter has sent into it. */
  protected get passedBytes(): number {
    return this.active?.traffic.passedBytes ?? 0;
  }

  /** Call once an interval. */
  count(demands: Map<Address, DestinationDemand>): void {
    this.active?.traffic.count(demands.values(), this.active.bottleneck.k);
    this.demands = demands;
  }

  /** Call when it is probed. `packetBytes` is the mean on the link. */
  tick(now: number, packetBytes: number, settings: LinkSettings): void {
    const active = this.startIfNeeded(settings, now);
    if (!active) return;
    const { offeredBytes, passedBytes, allowedBytes } = active.traffic;
    const before = this.atLastTick;
    const share = (allowedBytes - before.allowedBytes) / (passedBytes - before.passedBytes);
    this.allowedShare = (this.isOverruled && share) || 1;
    this.atLastTick = { passedBytes, allowedBytes };
    const neighbor = livenessOf(this.neighbors, now);
    // A controller pauses only for a silence that it has seen begin under its load.
    const ageSeconds = now - active.startedAt;
    if (neighbor) neighbor.unansweredSeconds = Math.min(neighbor.unansweredSeconds, ageSeconds);
    active.bottleneck.tick(now, {
      offeredBytes,
      passed: { packets: Math.round(allowedBytes / packetBytes), bytes: allowedBytes },
      neighbor,
      loads: this.demands,
    });
  }

  /** Takes a reading from which the earlier queues on the way have been taken off. */
  steer(reading: NeighborReading, settings: LinkSettings, now: number): void {
    const bottleneck = this.startIfNeeded(settings, now)?.bottleneck;
    if (!bottleneck) return;
    if (bottleneck.measured.samples === 0) {
      // It starts late, and would take the queue that it finds for the path's base delay.
      const idle = { ...scaled(withWait(reading, 0).sample, 0), spanSeconds: 0, lossRatio: 0 };
      bottleneck.onSample({ ...idle, destinations: undefined }, now);
    }
    const { sample, waitSeconds } = reading;
    this.carriedRate.add(sample);
    const isObeyed = this.allowedShare >= 1;
    const seen = isObeyed ? sample : asIfObeyed(sample, this.allowedShare, waitSeconds);
    bottleneck.onSample(seen, now);
  }

  /**
   * Drops what its controller has concluded, unless that is a limit which keeps the queue as busy
   * as it has been. Call when the controller may have been steering by another queue's congestion.
   */
  restartIfMisled(): void {
    const isBusy = this.carriedRate.usedPart > BUSY_SHARE;
    if (isBusy && this.bottleneck?.usableRate !== Infinity) return;
    this.active = undefined;
    this.atLastTick = { passedBytes: 0, allowedBytes: 0 };
  }

  private startIfNeeded(settings: LinkSettings, now: number): SwitchQueue['active'] {
    if (this.heard.size === 0) return this.active;
    return (this.active ??= {
      bottleneck: new Bottleneck(settings, now),
      traffic: new QueueTraffic(),
      startedAt: now,
    });
  }
}
