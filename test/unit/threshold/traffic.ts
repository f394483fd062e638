import type { LinkSample } from '../../../probe/sample.js';
import { binStart, TAG_BINS } from '../../../wire/tag/bins.js';
import { DEFAULT_B0, rateOfTag } from '../../../wire/tag/units.js';

const perSecond = new Map<string, Float64Array>();

/** A filter's counters after flows of these bit/s have run for `seconds` with evenly spread tags. */
export function offeredBytes(flowRates: number[], seconds: number, b0 = DEFAULT_B0): Float64Array {
  const below = (bin: number) =>
    flowRates.reduce((sum, rate) => sum + Math.min(rate, rateOfTag(binStart(bin), b0)), 0);
  const key = `${b0} ${flowRates.join()}`;
  const bins =
    perSecond.get(key) ??
    Float64Array.from({ length: TAG_BINS }, (_, bin) => (below(bin + 1) - below(bin)) / 8);
  perSecond.set(key, bins);
  return bins.map((bytes) => bytes * seconds);
}

/** A tenth of a second of 1000-byte packets. */
export function sample(sentRate: number, lossRatio = 0, rttSeconds = 0.001): LinkSample {
  const sentBytes = sentRate / 80;
  return {
    spanSeconds: 0.1,
    sentPackets: sentBytes / 1000,
    sentBytes,
    receivedBytes: sentBytes * (1 - lossRatio),
    receivedSeconds: 0.1,
    lossRatio,
    rttSeconds,
  };
}
