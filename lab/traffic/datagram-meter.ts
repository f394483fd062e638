import { sum } from '../../math/statistics.js';
import { leavesTagged, packetSizes } from '../../scenario/datagrams.js';
import type { Flow, Variant } from '../../scenario/model.js';
import { emptySeries, type Series } from '../../scenario/results/trace.js';

/** Adds a flow's datagrams up to rates of IP packets, in all and by layer. */
export class DatagramMeter {
  readonly total: Series;
  readonly byLayer?: Series[];
  private readonly tagged: boolean;

  constructor(
    private readonly flow: Flow,
    private readonly variant: Variant,
  ) {
    this.tagged = leavesTagged(flow, variant);
    this.total = emptySeries(variant);
    if (flow.layers.length > 0) this.byLayer = flow.layers.map(() => emptySeries(variant));
  }

  add(seconds: number, payloadBytes: number, layer = 0): void {
    const { sampleSeconds } = this.variant;
    const sample = Math.floor(seconds / sampleSeconds);
    if (!(sample >= 0 && sample < this.total.length)) return;
    const bitsPerSecond =
      (8 * sum(packetSizes(this.flow, payloadBytes, this.tagged))) / sampleSeconds;
    this.total[sample] += bitsPerSecond;
    if (this.byLayer) this.byLayer[layer][sample] += bitsPerSecond;
  }
}
