import { RATE_FLOAT } from '../../../wire/tfmcc/numbers.js';

const rate = RATE_FLOAT.quantize;
const stamp = { sequence: 2 ** 32 - 1, timestamp: 7, sendingRate: rate(3e6), inProbe: true };

export const VIDEO_PACKETS = [
  { type: 'padding', ...stamp },
  {
    ...{ type: 'symbol', ...stamp, piece: 65_535, rendition: 7, pieceBytes: 2 ** 26 },
    ...{ pieceSeconds: 1.04, remainingSeconds: -0.25, index: 70_000, planned: 80_000 },
    data: Buffer.alloc(64, 9),
  },
  {
    ...{ type: 'announcement', timestamp: 7, piece: 3, sending: 1, crowd: 2, packetBytes: 1492 },
    ladder: [3e5, 9e5].map((each) => ({ sourceRate: rate(each), reservedRate: rate(1.1 * each) })),
    echoes: [{ viewer: 5, rttSeconds: 0.0125 }],
  },
  {
    ...{ type: 'report', leaving: false, echoTimestamp: 9, wanted: 2, limit: 7, lossRatio: 0.2 },
    passedRate: rate(4e9),
    probe: { rate: rate(2e6), seconds: 0.1 },
    requests: [{ piece: 4, rendition: 1, total: 99 }],
  },
];
