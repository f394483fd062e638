import type { NeighborSample } from '../../probe/sample.js';

/** A sample counts when less than this part of its bytes was meant for the neighbour. */
const HEARD_SHARE = 0.97;
/** So many such samples in a row, with so many bytes for others, are no accident of loss. */
const PROOF = { samples: 3, bytes: 12_000 };
const MEMORY_SECONDS = 300;

/** Notices that a link's only neighbour does not get all of its traffic, so that it has a switch. */
export class UnheardTraffic {
  private samples = 0;
  private bytes = 0;
  private provenAt = -Infinity;

  wasSeenLately(now: number): boolean {
    return now - this.provenAt < MEMORY_SECONDS;
  }

  onSample({ sentBytes, meantBytes = sentBytes }: NeighborSample, now: number): void {
    const isPartial = meantBytes < HEARD_SHARE * sentBytes;
    this.samples = isPartial ? this.samples + 1 : 0;
    this.bytes = isPartial ? this.bytes + sentBytes - meantBytes : 0;
    if (this.samples >= PROOF.samples && this.bytes > PROOF.bytes) this.provenAt = now;
  }
}
