/**
 * How often receivers may report. The sender divides a fixed budget among them, so the reports of
 * a thousand receivers arrive no faster than those of ten.
 */

/** All receivers together may send one report for this many of the sender's packets… */
const PACKETS_PER_REPORT = 8;
/** …but always this many a second, and never more than this many. */
export const REPORTS_PER_SECOND = { least: 400, most: 4000 };
const MIN_REPORT_GAP_SECONDS = 0.01;
/** All receivers together say this often a second that they are there. */
const HEARTBEATS_PER_SECOND = 250;
const MIN_HEARTBEAT_SECONDS = 0.25;

export function reportGapSeconds(receivers: number, packetsPerSecond: number): number {
  const { least, most } = REPORTS_PER_SECOND;
  const budget = Math.min(Math.max(packetsPerSecond / PACKETS_PER_REPORT, least), most);
  return Math.max(MIN_REPORT_GAP_SECONDS, receivers / budget);
}

export function heartbeatSeconds(receivers: number): number {
  return Math.max(MIN_HEARTBEAT_SECONDS, receivers / HEARTBEATS_PER_SECOND);
}

/**
 * The exponential timer of RR-3728 §4.2, as a part of the report gap, for a uniform `x` in (0, 1].
 * Of any number of receivers that lost the same packet, about one asks at once and most ask late.
 * By then the repair has come, and they need not ask at all.
 */
export function requestDelay(x: number, receivers: number): number {
  return Math.max(0, 1 + Math.log(x) / Math.log(receivers + 1));
}
