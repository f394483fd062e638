import { addStream, type DestinationLoad, type StreamLoad } from '../ceiling/loads.js';
import { StreamMap } from '../ceiling/table.js';
import { MAX_DESTINATIONS } from '../probe/counting/destinations.js';
import type { Address } from '../wire/ip/address.js';
import { GUARANTEE_TAGS } from '../wire/tag/priority.js';
import type { TakenLoads } from './port.js';

/** In one interval, beyond each destination's first. The eBPF filter has as many rows for them. */
const MAX_FURTHER_SOURCES = 4096;

/** Counts what each source sends to each destination, for one interval at a time. */
export class StreamCounter {
  /** Most destinations have a single source, and then need no table of their own. */
  private first = new Map<Address, StreamLoad>();
  private further = new StreamMap<StreamLoad>();
  private complete = true;

  count(to: Address, source: number, tag: number, ipBytes: number, passes: boolean): void {
    const first = this.first.get(to);
    const stream = first?.source === source ? first : this.find(to, source, first === undefined);
    if (!stream) return;
    stream.offeredBytes += ipBytes;
    if (passes) stream.passedBytes += ipBytes;
    if (tag < GUARANTEE_TAGS) stream.guaranteedBytes += ipBytes;
    if (tag > stream.highestTag) stream.highestTag = tag;
  }

  take(): TakenLoads {
    const { complete } = this;
    const rows = new Map<Address, DestinationLoad>();
    for (const [to, stream] of this.first) addStream(rows, to, stream);
    this.further.forEach((stream, to) => addStream(rows, to, stream));
    this.first = new Map();
    this.further = new StreamMap();
    this.complete = true;
    return { rows, complete };
  }

  private find(to: Address, source: number, isFirst: boolean): StreamLoad | undefined {
    const known = this.further.get(to, source);
    if (known) return known;
    if (isFirst ? this.first.size >= MAX_DESTINATIONS : this.further.size >= MAX_FURTHER_SOURCES) {
      this.complete = false;
      return undefined;
    }
    const stream = { source, offeredBytes: 0, passedBytes: 0, guaranteedBytes: 0, highestTag: 0 };
    if (isFirst) this.first.set(to, stream);
    else this.further.set(to, source, stream);
    return stream;
  }
}
