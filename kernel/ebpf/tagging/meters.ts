import { fromMapped, readAddress, type Address } from '../../../wire/ip/address.js';
import { kernelNanoseconds } from '../clock.js';
import type { BpfMap } from '../map.js';
import type { BpfObject } from '../object.js';

// struct flow_key in rules.h, and struct meter in meter.h.
const KEY_AT = { source: 0, destination: 16, ports: 32, out: 36, rule: 40 };
const METER_AT = { last: 24, window: 32, windowBytes: 40, earlier: 48, earlierBytes: 56 };
const METER_BYTES = 64 + 4 * 32 + 16 * 80 + 24;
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

function rateOf(meter: Buffer, nowNanoseconds: number): number {
  const running = nowNanoseconds - numberAt(meter, METER_AT.window);
  const span = Math.max(MIN_SPAN_NANOSECONDS, running + numberAt(meter, METER_AT.earlier));
  const paused = nowNanoseconds - numberAt(meter, METER_AT.last) > 1e9 && running > 2e9;
  const bytes = numberAt(meter, METER_AT.windowBytes) + numberAt(meter, METER_AT.earlierBytes);
  return paused ? 0 : (8e9 * bytes) / span;
}

function addressAt(key: Buffer, at: number): Address {
  return fromMapped(BigInt(readAddress(key, at, 'ipv6'))) || 0;
}

/** One of the tagger's tables. The program adds to it, and the daemon takes out. */
export class Meters {
  expired = 0;
  private readonly map: BpfMap;
  private sweeping: Iterator<[Buffer, Buffer], void> | undefined;

  constructor(object: BpfObject, name: string) {
    this.map = object.table(name, METER_BYTES);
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
      const last = numberAt(meter, METER_AT.last);
      // With no time yet, its first packet is still in the program.
      if (last > 0 && last < oldest && this.map.delete(key)) this.expired++;
    }
    this.sweeping = entries;
  }

  fastest(count: number): KernelFlow[] {
    const now = Number(kernelNanoseconds());
    const rated: [number, Buffer][] = [];
    for (const [key, meter] of this.map.entries()) {
      if (rated.push([rateOf(meter, now), Buffer.from(key)]) === MAX_READ) break;
    }
    return rated
      .sort(([a], [b]) => b - a)
      .slice(0, count)
      .map(([bitsPerSecond, key]) => ({
        ruleId: key.readUInt32LE(KEY_AT.rule),
        source: addressAt(key, KEY_AT.source),
        destination: addressAt(key, KEY_AT.destination),
        ports: (key.readUInt16LE(KEY_AT.ports) << 16) | key.readUInt16LE(KEY_AT.ports + 2),
        outIndex: key.readUInt32LE(KEY_AT.out),
        bitsPerSecond,
      }));
  }
}
