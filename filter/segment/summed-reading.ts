import { least, sum } from '../../math/statistics.js';
import { flowOf, type Competition } from '../../probe/flow-sketch.js';
import type { NeighborSample } from '../../probe/sample.js';
import { isSameQueue, QUEUE_SECONDS, withWait, type NeighborReading } from './attribution.js';

/** What the filter sent into a shared link between two rounds of probes. */
export interface SentTraffic {
  seconds: number;
  bytes: number;
}

/**
 * Makes one reading of a shared link from those of the neighbours behind it, whose probes left
 * together. Every probe crossed the link, so its wait is the shortest of theirs. A group that
 * several hear crosses it once, so the bytes are the filter's own count, and the neighbours only
 * say what part of them arrived.
 */
export function summedReading(readings: NeighborReading[], sent: SentTraffic): NeighborReading {
  const waitSeconds = least(readings.map((reading) => reading.waitSeconds));
  const shortest = readings.find((reading) => reading.waitSeconds === waitSeconds) ?? readings[0];
  // A neighbour that both waited longer and lost packets may have lost them at its own port.
  const samples = readings
    .filter((one) => one.sample.lossRatio === 0 || isSameQueue(one.waitSeconds, waitSeconds))
    .map(({ sample }) => sample)
    .filter(({ sentBytes }) => sentBytes > 0);
  const total = (of: (sample: NeighborSample) => number): number => sum(samples.map(of));
  const sentBytes = total((sample) => sample.sentBytes);
  const lostBytes = total((sample) => sample.sentBytes * sample.lossRatio);
  // Loss with no queue is a policer's. That is on the shared link only if everyone has some.
  const isCommon =
    waitSeconds > QUEUE_SECONDS ||
    (samples.length > 1 && samples.every((one) => one.lossRatio > 0));
  const keptShare = isCommon ? total((sample) => sample.receivedBytes) / sentBytes : 1;
  const { spanSeconds, receivedSeconds, rttSeconds } = shortest.sample;
  const sample: NeighborSample = {
    spanSeconds: sent.seconds,
    sentPackets: Math.round((sent.bytes * total((one) => one.sentPackets)) / sentBytes) || 0,
    sentBytes: sent.bytes,
    receivedBytes: sent.bytes * (sentBytes > 0 ? keptShare : 1),
    receivedSeconds: sent.seconds * (receivedSeconds / spanSeconds || 1),
    lossRatio: isCommon ? lostBytes / sentBytes || 0 : 0,
    rttSeconds,
    competition: summedCompetition(readings, sent.seconds),
  };
  return withWait({ sample, waitSeconds }, waitSeconds);
}

/** An untagged flow that reaches several neighbours counts once. */
function summedCompetition(readings: NeighborReading[], seconds: number): Competition | undefined {
  const reports = readings.flatMap(({ sample }) => sample.competition ?? []);
  if (reports.length === 0) return undefined;
  const byFlow = new Map<number, number>();
  let bytes = 0;
  for (const report of reports) {
    const scale = seconds / report.seconds;
    bytes += scale * report.bytes;
    for (const flow of report.flows) {
      const [known, own] = [byFlow.get(flow.id) ?? 0, scale * flow.bytes];
      bytes -= Math.min(known, own);
      byFlow.set(flow.id, Math.max(known, own));
    }
  }
  const flows = [...byFlow].map(([id, flowBytes]) => flowOf(id, flowBytes));
  return { seconds, bytes: Math.max(0, bytes), flows: flows.sort((a, b) => b.bytes - a.bytes) };
}
