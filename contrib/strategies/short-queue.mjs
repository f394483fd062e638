// A strategy of one's own, to start from:
//   tufnet sim demo --strategy contrib/strategies/short-queue.mjs
// It lowers each flow's rate while a queue builds or packets are lost, and otherwise raises it.

const TARGET_DELAY_SECONDS = 0.01;
const TOLERATED_LOSS = 0.02;
const LEAST_FLOW_RATE = 16_000;

/** @type {import('tufnet/sim').StrategyFactory} */
export default function shortQueue() {
  let lowestRttSeconds = Infinity;
  return {
    // The bit/s that each flow may have. The filter reads it after every sample.
    flowRate: Infinity,

    // Called for each answered probe, ten times a second.
    onSample({ rttSeconds, lossRatio, receivedBytes, receivedSeconds }) {
      lowestRttSeconds = Math.min(lowestRttSeconds, rttSeconds ?? Infinity);
      if (receivedBytes === 0) return;
      const queueSeconds = (rttSeconds ?? 0) - lowestRttSeconds;
      if (queueSeconds > TARGET_DELAY_SECONDS || lossRatio > TOLERATED_LOSS) {
        // No flow can be getting more than the whole link has just carried.
        const carried = (8 * receivedBytes) / receivedSeconds;
        this.flowRate = Math.max(LEAST_FLOW_RATE, 0.95 * Math.min(this.flowRate, carried));
      } else {
        this.flowRate *= 1.01;
      }
    },
  };
}
