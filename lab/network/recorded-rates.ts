import { meanRate } from '../../scenario/link-timeline.js';
import type { Link, LinkChange } from '../../scenario/model.js';
import { burstBytes, MTU, STALLED_BITS_PER_SECOND } from '../../scenario/shaping.js';

/** The shaper is changed no more often than this. */
const STEP_SECONDS = 0.1;

export interface ShaperChange extends LinkChange {
  bitsPerSecond: number;
  burstBytes: number;
}

/**
 * The changes that make the kernel's `tbf` follow a recorded link.
 *
 * Each change refills the bucket, which ten times a second would add 240 kbit/s or more. So the
 * rate is set lower by what the bucket gives. A step that cannot pay for one packet stalls the link,
 * and passes what it was due on to the next.
 */
export function shaperChanges(link: Link, durationSeconds: number): ShaperChange[] {
  const steps = link.changes.filter(({ bitsPerSecond }) => bitsPerSecond !== undefined);
  const edges = new Set(
    steps.flatMap(({ atSeconds }) => {
      const place = Number((atSeconds / STEP_SECONDS).toFixed(6));
      return [Math.floor(place), Math.ceil(place)];
    }),
  );
  const starts = [...edges].sort((a, b) => a - b).map((edge) => edge * STEP_SECONDS);
  const changes: ShaperChange[] = [];
  let [owedBytes, isStalled] = [0, false];
  starts.forEach((atSeconds, i) => {
    const seconds = Math.min(starts[i + 1] ?? Infinity, durationSeconds) - atSeconds;
    if (seconds <= 0) return;
    const rate = meanRate(link, atSeconds, atSeconds + seconds);
    owedBytes += (rate * seconds) / 8;
    if (owedBytes < MTU && isStalled) return;
    const burst = Math.round(Math.max(MTU, Math.min(owedBytes, burstBytes(rate))));
    // A change also throws away what the bucket held: half a packet, on a busy link.
    owedBytes += MTU / 2 - burst;
    const bitsPerSecond = rate > 0 ? Math.max(0, (8 * owedBytes) / seconds) : 0;
    isStalled = bitsPerSecond < STALLED_BITS_PER_SECOND;
    if (!isStalled) owedBytes = 0;
    changes.push({
      atSeconds,
      bitsPerSecond: Math.max(bitsPerSecond, STALLED_BITS_PER_SECOND),
      burstBytes: burst,
    });
  });
  return changes;
}
