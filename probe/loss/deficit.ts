/** On several cores a probe may swap places with a few packets; that evens out, and loss does not. */
const MAX_SLACK_PACKETS = 16;
const CONFIRMING_PROBES = 5;

/** Tells bytes that were lost from bytes that a probe overtook, or that overtook it. */
export class Deficit {
  /** Missing and not yet reported; below zero, bytes that came early. */
  private bytes = 0;
  private lowestBytes = Infinity;
  private probes = 0;

  /** Takes one interval, and returns the bytes now known to be lost. */
  settle(sentBytes: number, sentPackets: number, missingBytes: number): number {
    const packetBytes = sentBytes / Math.max(1, sentPackets);
    const slack = packetBytes * Math.min(MAX_SLACK_PACKETS, Math.floor(sentPackets / 100));
    // Data that overtook a late probe is missing from the next interval, so a surplus lasts that
    // long. Then it goes: a real one (a full queue forwards uncounted) must not hide later loss.
    const credit = Math.max(slack, 2 * packetBytes) + Math.max(0, -missingBytes);
    this.bytes = Math.max(-credit, this.bytes + missingBytes);
    this.lowestBytes = Math.min(this.lowestBytes, this.bytes);
    let lost = 0;
    if (this.bytes > slack) lost = this.bytes;
    else if (this.bytes > 0) {
      if (++this.probes < CONFIRMING_PROBES) return 0;
      lost = this.lowestBytes;
    }
    this.bytes -= lost;
    this.lowestBytes = Infinity;
    this.probes = 0;
    return lost;
  }
}
