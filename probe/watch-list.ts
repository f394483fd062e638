import { MAX_WATCHED } from '../wire/neighbor/buckets.js';
import type { ProbeExtension } from '../wire/neighbor/probe-extension.js';
import type { Counts } from './counts.js';

/** Each destination adds 8 bytes to a probe, so one for this much traffic costs the link 1%. */
const BYTES_FOR_A_PLACE = 800;
const LEAST_PLACES = 32;
/** A destination stays listed this long after its last packet, so that its silence shows. */
const SILENT_SECONDS = 2;
const SMOOTHING_SECONDS = 1;
/** Only a much heavier one takes a place: choosing by the latest bytes would pick the luckiest. */
const INCUMBENT_FACTOR = 2;

interface Candidate {
  id: number;
  /** Its running total, and how much that grew in the last interval. */
  bytes: number;
  freshBytes: number;
  weight: number;
  heardSeconds: number;
}

/** The destinations whose exact counts a responder reports to one router: the heaviest. */
export class WatchList {
  ids: number[] = [];
  private candidates = new Map<number, Candidate>();
  private seconds = -Infinity;

  /** What arrived for each in the last interval. */
  get fresh(): { id: number; freshBytes: number }[] {
    return [...this.candidates.values()].filter(({ freshBytes }) => freshBytes > 0);
  }

  /** `payloadBytes` is all that arrived since the last call. */
  update(
    counts: Counts['destinations'],
    payloadBytes: number,
    nowSeconds: number,
  ): Pick<ProbeExtension, 'destinations' | 'complete'> {
    const decay = Math.exp((this.seconds - nowSeconds) / SMOOTHING_SECONDS);
    const candidates = new Map<number, Candidate>();
    for (const [id, { bytes }] of counts) {
      const before = this.candidates.get(id);
      const freshBytes = before ? Math.min(payloadBytes, (bytes - before.bytes) >>> 0) : 0;
      const weight = freshBytes + decay * (before?.weight ?? 0);
      const heardSeconds = before?.bytes === bytes ? before.heardSeconds : nowSeconds;
      candidates.set(id, { id, bytes, freshBytes, weight, heardSeconds });
    }
    const listed = new Set(this.ids);
    const rank = ({ id, weight }: Candidate): number =>
      listed.has(id) ? INCUMBENT_FACTOR * weight + 1 : weight;
    const places = Math.min(MAX_WATCHED, Math.max(LEAST_PLACES, payloadBytes / BYTES_FOR_A_PLACE));
    const chosen = [...candidates.values()]
      .filter(({ heardSeconds }) => nowSeconds - heardSeconds < SILENT_SECONDS)
      .sort((a, b) => rank(b) - rank(a))
      .slice(0, places);

    this.candidates = candidates;
    this.seconds = nowSeconds;
    this.ids = chosen.map(({ id }) => id);
    return {
      destinations: chosen.map(({ id, bytes }) => ({ id, bytes })),
      complete: chosen.reduce((total, { freshBytes }) => total + freshBytes, 0) >= payloadBytes,
    };
  }
}
