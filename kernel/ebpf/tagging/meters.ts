import { fromMapped, readAddress, type Address } from '../../../wire/ip/address.js';
import { kernelNanoseconds } from '../clock.js';
import type { BpfMap } from '../map.js';
import type { BpfObject } from '../object.js';

/** So many are read at a time, however large the table is. */
const MAX_READ = 32_768;
/** A flow too young for a whole second's rate shows what it has sent as spread over this long. */
const MIN_SPAN_NANOSECONDS = 0.1e9;

export interface KernelFlow {
  ruleId: number;
  source: Address;
  /** 0 where it does not tell flows apart, as are the ports. */
  destination: Address;
  /** The source port in the high half. */
  ports: number;
  outIndex: number;
  bitsPerSecond: number;
}

const numberAt = (bytes: Buffer, at: number): number =>
  bytes.readUInt32LE(at) + 2 ** 32 * bytes.readUInt32LE(at + 4);

/** Byte offsets in `struct flow_key` and `struct meter`. */
interface MeterOffsets {
  key: Record<
    'source' | 'destination' | 'source_port' | 'destination_port' | 'out' | 'rule',
    number
  >;
  meter: Record<'last' | 'window' | 'windowBytes' | 'earlier' | 'earlierBytes', number>;
}

function layoutOf(object: BpfObject): MeterOffsets {
  const [key, meter] = [object.struct('flow_key'), object.struct('meter')];
  return {
    key: {
      source: key.offset('source', 8),
      destination: key.offset('destination', 8),
      source_port: key.offset('source_port', 2),
      destination_port: key.offset('destination_port', 2),
      out: key.offset('out', 4),
      rule: key.offset('rule', 4),
    },
    meter: {
      last: meter.offset('last_nanoseconds', 8),
      window: meter.offset('window_nanoseconds', 8),
      windowBytes: meter.offset('window_bytes', 8),
      earlier: meter.offset('earlier_nanoseconds', 8),
      earlierBytes: meter.offset('earlier_bytes', 8),
    },
  };
}

function rateOf(meter: Buffer, at: MeterOffsets['meter'], nowNanoseconds: number): number {
  const running = nowNanoseconds - numberAt(meter, at.window);
  const span = Math.max(MIN_SPAN_NANOSECONDS, running + numberAt(meter, at.earlier));
  const paused = nowNanoseconds - numberAt(meter, at.last) > 1e9 && running > 2e9;
  const bytes = numberAt(meter, at.windowBytes) + numberAt(meter, at.earlierBytes);
  return paused ? 0 : (8e9 * bytes) / span;
}

function addressAt(key: Buffer, at: number): Address {
  return fromMapped(BigInt(readAddress(key, at, 'ipv6'))) || 0;
}

/** One of the tagger's tables. The program adds to it, and the daemon takes out. */
export class Meters {
  expired = 0;
  private readonly map: BpfMap;
  private readonly at: MeterOffsets;
  private sweeping: Iterator<[Buffer, Buffer], void> | undefined;

  constructor(object: BpfObject, name: string) {
    this.map = object.table(name);
    this.at = layoutOf(object);
  }

  /** Each call goes on where the last one stopped. */
  sweep(idleSeconds: number): void {
    const oldest = Number(kernelNanoseconds()) - 1e9 * idleSeconds;
    const entries = this.sweeping ?? this.map.entries();
    this.sweeping = undefined;
    for (let read = 0; read < MAX_READ; read++) {
      const next = entries.next();
      if (next.done) return;
      const [key, meter] = next.value;
      const last = numberAt(meter, this.at.meter.last);
      // A meter with no time yet has just been made, and its first packet is still being tagged.
      if (last > 0 && last < oldest && this.map.delete(key)) this.expired++;
    }
    this.sweeping = entries;
  }

  fastest(count: number): KernelFlow[] {
    const now = Number(kernelNanoseconds());
    const at = this.at.key;
    const rated: [number, Buffer][] = [];
    for (const [key, meter] of this.map.entries()) {
      if (rated.push([rateOf(meter, this.at.meter, now), Buffer.from(key)]) === MAX_READ) break;
    }
    return rated
      .sort(([a], [b]) => b - a)
      .slice(0, count)
      .map(([bitsPerSecond, key]) => ({
        ruleId: key.readUInt32LE(at.rule),
        source: addressAt(key, at.source),
        destination: addressAt(key, at.destination),
        ports: (key.readUInt16LE(at.source_port) << 16) | key.readUInt16LE(at.destination_port),
        outIndex: key.readUInt32LE(at.out),
        bitsPerSecond,
      }));
  }
}
