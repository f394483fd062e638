import type { Random } from '../../math/random.js';
import { MTU } from '../../scenario/shaping.js';
import { INTERVAL_SECONDS, TARGET_SECONDS } from './codel.js';
import type { Aqm, Backlog } from './flow-queues.js';

/** How BLUE's chance of a drop moves when the qdisc overflows, and when the flow's queue empties. */
const BLUE_STEP = { up: 1 / 256, down: 1 / 4096 };

/**
 * CAKE's queue management. It is a CoDel whose pace decays instead of being forgotten, together
 * with BLUE, which drops at random from a flow that overflows the qdisc.
 */
export class Cobalt implements Aqm {
  private readonly packetSeconds: number;
  private readonly targetSeconds: number;
  private readonly intervalSeconds: number;
  private isDropping = false;
  private dropAt = 0;
  private count = 0;
  private dropChance = 0;
  private chanceChangedAt = -Infinity;

  constructor(
    bitsPerSecond: number,
    private readonly random: Random,
  ) {
    this.packetSeconds = (8 * MTU) / bitsPerSecond;
    this.targetSeconds = Math.max(TARGET_SECONDS, 1.5 * this.packetSeconds);
    this.intervalSeconds = Math.max(
      INTERVAL_SECONDS + this.targetSeconds - TARGET_SECONDS,
      2 * this.targetSeconds,
    );
  }

  shouldDrop(now: number, waitedSeconds: number, { flowPackets, bulkFlows }: Backlog): boolean {
    const roundSeconds = this.packetSeconds * Math.max(4, 2 * bulkFlows);
    const isLate = waitedSeconds > Math.max(this.targetSeconds, roundSeconds);
    const isDue = this.count > 0 && now >= this.dropAt;
    if (isLate && !this.isDropping) this.dropAt = now + this.gapSeconds();
    if (isLate) this.count = Math.max(1, this.count);
    this.isDropping = isLate;

    let drops = isDue && isLate;
    if (drops) this.step(+1);
    else if (isDue) while (this.count > 0 && now >= this.dropAt) this.step(-1);
    drops ||= this.dropChance > 0 && this.random() < this.dropChance;
    if (this.count === 0) this.dropAt = now + this.intervalSeconds;
    else if (!drops) this.dropAt = Math.max(this.dropAt, now);
    // A flow's last packet is spared, so that its receiver learns of the losses before it.
    return drops && flowPackets > 0;
  }

  onEmpty(now: number): void {
    if (this.dropChance > 0) this.moveChance(-BLUE_STEP.down, now);
    this.isDropping = false;
    if (this.count > 0 && now >= this.dropAt) this.step(-1);
  }

  onOverflow(now: number): void {
    this.moveChance(BLUE_STEP.up, now);
    this.isDropping = true;
    this.dropAt = now;
    this.count = Math.max(1, this.count);
  }

  private gapSeconds(): number {
    return this.intervalSeconds / Math.sqrt(Math.max(1, this.count));
  }

  private step(change: number): void {
    this.count += change;
    this.dropAt += this.gapSeconds();
  }

  private moveChance(change: number, now: number): void {
    if (now - this.chanceChangedAt <= this.targetSeconds) return;
    this.dropChance = Math.min(1, Math.max(0, this.dropChance + change));
    this.chanceChangedAt = now;
  }
}
