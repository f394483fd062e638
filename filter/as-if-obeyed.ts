import type { NeighborSample } from '../probe/sample.js';

/**
 * The sample that a link would have given if only `allowedShare` of the traffic had been sent.
 *
 * A threshold is sometimes not applied, as when a faster host wants the same group. Its controller
 * would then cut, see no relief, and conclude that the loss is not congestion. So we show it a link
 * that carries what this one does, has no queue, and loses only what the threshold lets through
 * beyond that. The threshold then settles where it would have if it were applied.
 *
 * `waitSeconds` is the part of the sample's delay that was spent in the queue.
 */
export function asIfObeyed(
  sample: NeighborSample,
  allowedShare: number,
  waitSeconds: number,
): NeighborSample {
  const { spanSeconds, receivedSeconds, rttSeconds, transitSeconds, competition } = sample;
  const sentBytes = allowedShare * sample.sentBytes;
  // While a queue grows, the bytes take longer to arrive than they took to be sent.
  const carriedBytes = (sample.receivedBytes * spanSeconds) / (receivedSeconds || Infinity);
  const wasFull = waitSeconds > 0 || sample.lossRatio > 0;
  const receivedBytes = wasFull ? Math.min(sentBytes, carriedBytes) : sentBytes;
  return {
    spanSeconds,
    sentPackets: Math.round(allowedShare * sample.sentPackets),
    sentBytes,
    receivedBytes,
    receivedSeconds: spanSeconds,
    lossRatio: 1 - receivedBytes / sentBytes || 0,
    rttSeconds: rttSeconds && Math.max(1e-6, rttSeconds - waitSeconds),
    transitSeconds: transitSeconds && transitSeconds - waitSeconds,
    competition,
  };
}
