import { seededRandom } from '../../math/random.js';
import { DEFAULT_B0, FlowTagger, tagOfRate, type SizeRule } from '../../tagger/index.js';
import type { Benchmark, Row } from '../benchmark.js';

const SHARE = 1e6;
const SECONDS = 20;
/** IP header, tag option and UDP header. */
const OVERHEAD_BYTES = 36;

interface Traffic {
  name: string;
  /** Sent in turn. */
  payloads: number[];
  timesShare: number;
  /** Packets that fall due within one frame leave together. */
  frameSeconds?: number;
}

const TRAFFIC: Traffic[] = [
  { name: '500 bytes at 5× the share', payloads: [500], timesShare: 5 },
  { name: '1316 bytes at 1.5×', payloads: [1316], timesShare: 1.5 },
  { name: '1316 bytes at 5×', payloads: [1316], timesShare: 5 },
  { name: '188, 1316 and 1472 bytes at 20×', payloads: [188, 1316, 1472], timesShare: 20 },
  { name: '500 bytes at 0.9×', payloads: [500], timesShare: 0.9 },
  { name: '25 frames/s at 0.6×', payloads: [1316], timesShare: 0.6, frameSeconds: 0.04 },
  {
    name: '30 of 8 bytes, then 8192, at 2×',
    payloads: [...Array<number>(30).fill(8), 8192],
    timesShare: 2,
  },
];

/** What a filter set to the share passes, over what the flow should get. The first second is left out. */
function delivered({ payloads, timesShare, frameSeconds }: Traffic, sizeRule: SizeRule): number {
  const tagger = new FlowTagger({ sizeRule }, seededRandom(1, 'offset'));
  const k = tagOfRate(SHARE, DEFAULT_B0);
  let passedBits = 0;
  for (let due = 0, i = 0; due < SECONDS + 1; i++) {
    const bytes = payloads[i % payloads.length] + OVERHEAD_BYTES;
    const at = frameSeconds ? due - (due % frameSeconds) : due;
    if (tagger.tag(at, bytes) <= k && due >= 1) passedBits += 8 * bytes;
    due += (8 * bytes) / (timesShare * SHARE);
  }
  return passedBits / SECONDS / (Math.min(1, timesShare) * SHARE);
}

export const sizeRules: Benchmark = {
  name: 'size-rules',
  summary: "the report's size rule beside the default, in virtual time",
  run: async () =>
    TRAFFIC.flatMap((traffic) =>
      (['literal', 'scaled'] as const).map((rule): Row => ({
        what: `${traffic.name}, ${rule}`,
        value: delivered(traffic, rule),
        unit: '× due',
      })),
    ),
};
