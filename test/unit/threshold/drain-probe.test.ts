import { expect, it } from 'vitest';
import { DrainProbe } from '../../../threshold/level/drain-probe.js';
import { RandomLoss } from '../../../threshold/level/random-loss.js';

const LINK = 500e3;
const PACKET_BITS = 10_000;

/** A probe waited `queueSeconds`, after `sent` bit/s were offered and `delivered` got through. */
function reading({ sentAt = 0, seconds = 0.2, sent, delivered = LINK, queueSeconds, lost = 0 }) {
  const packets = (sent * seconds) / PACKET_BITS;
  return {
    ...{ sentAt, seconds, spanSeconds: seconds, lagSeconds: queueSeconds, packets },
    ...{ lostPackets: lost * packets, missingPackets: lost * packets, areDropsSeen: true },
    ...{ packetBits: PACKET_BITS, sentBits: sent * seconds, taggedBits: delivered * seconds },
    ...{ untaggedBits: 0, queueSeconds, standingSeconds: queueSeconds, bypassesProbe: false },
  };
}

const flooded = (keys = {}) => reading({ sent: 10e6, queueSeconds: 0.9, lost: 0.95, ...keys });

it("cuts below the link's rate though a shaper's saved burst came through first", () => {
  const full = [flooded({ seconds: 1, delivered: 2.4 * LINK }), flooded(), flooded()];
  const probe = new DrainProbe(full, 0, new RandomLoss(), 'onset');
  expect(probe.servedRate).toBeCloseTo(LINK);
  expect(probe.leastTaggedRate).toBeLessThan(0.9 * LINK);
});

it('counts a long queue as relieved if it empties only at the end of a round', () => {
  const probe = new DrainProbe([flooded(), flooded(), flooded()], 0, new RandomLoss(), 'onset');
  const results = [0.8, 0.7, 0.6, 0.3, 0.15, 0.003].map((queueSeconds, i) => {
    const delivered = queueSeconds > 0.1 ? LINK : 0.6 * LINK;
    const sentAt = 0.2 * i;
    return probe.onReading(
      reading({ sentAt, sent: 0.6 * LINK, delivered, queueSeconds }),
      false,
      sentAt,
    );
  });
  expect(results.filter(Boolean)).toEqual(['relieved']);
});
