import {
  familyOf,
  networkOf,
  toMapped,
  writeAddress,
  type Prefix,
} from '../../../wire/ip/address.js';
import { CARRIERS, type Carrier } from '../../../wire/tag/header.js';
import type { Priority } from '../../../wire/tag/priority.js';
import { rateOfTag, tagOfRate } from '../../../wire/tag/units.js';
import type { CValue } from '../btf.js';

// The fixed-point units of meter.h and rules.h.
const SPEED_ONE = 2 ** 16;
const WEIGHT_ONE = 2 ** 24;
const TICK_SECONDS = 1024e-9;
const FAMILY_BIT = { ipv4: 1, ipv6: 2 } as const;
const ALL_ONES = 2n ** 128n - 1n;

type Ranges = readonly { first: number; last: number }[];

/** An empty list of ports or of DSCPs matches all. */
export interface KernelRule extends Priority {
  /** Above 0. Rules with the same id share their flows. */
  id: number;
  /** The index of a boundary's interface, or 0 for this machine's own packets. */
  from: number;
  to?: Prefix;
  ports: Ranges;
  sparesDiscovery?: boolean;
  /** What tells flows apart, beside the source address. */
  key: 'ports' | 'destination' | 'nothing';
  b0: number;
  burstSeconds: number;
  layers: readonly { rate: number; ports: Ranges; dscp: readonly number[] }[];
  carrier?: Carrier;
  alwaysSplits?: boolean;
}

/** Fills in a `struct rule` that holds zeros. */
export function writeRule(struct: CValue, rule: KernelRule): void {
  const { to, key, b0, layers, weight = 1, guarantee = 0 } = rule;
  const family = to && familyOf(to.address);
  const guaranteedTags = tagOfRate(guarantee, b0);
  const bytes = {
    families: family ? FAMILY_BIT[family] : FAMILY_BIT.ipv4 | FAMILY_BIT.ipv6,
    by_destination: key !== 'nothing',
    by_ports: key === 'ports',
    layer_count: layers.length,
    carrier: CARRIERS.indexOf(rule.carrier ?? 'auto'),
    always_splits: rule.alwaysSplits ?? false,
    spares_discovery: rule.sparesDiscovery ?? false,
    has_priority: weight !== 1 || guaranteedTags > 0,
  };
  for (const [name, value] of Object.entries(bytes))
    struct.memory[struct.type.offset(name, 1)] = Number(value);
  struct.u32('id')[0] = rule.id;
  struct.u32('from')[0] = rule.from;
  if (to) {
    const length = family === 'ipv4' ? 96 + to.length : to.length;
    writeAddress(struct.member('network').memory, 0, toMapped(to.address));
    writeAddress(struct.member('mask').memory, 0, networkOf(ALL_ONES, length));
  }
  writeRanges(struct.member('ports.of'), rule.ports);
  const bytesPerTick = (rateOfTag(2 ** 32, b0) / 8) * TICK_SECONDS;
  struct.u64('pace.bytes_per_tick')[0] = BigInt(Math.round(bytesPerTick));
  struct.u64('pace.burst_ticks')[0] = BigInt(Math.round(rule.burstSeconds / TICK_SECONDS));

  const reservedTags = writeLayers(struct.member('layers'), rule);
  struct.u32('guaranteed_tags')[0] = guaranteedTags;
  struct.u32('inverse_weight')[0] = Math.round(WEIGHT_ONE / weight);
  if (guaranteedTags > reservedTags)
    struct.u64('speed')[0] = speedEndingAt(guaranteedTags - reservedTags);
}

/** The speed of a meter at which one of its buckets ends at this tag. */
function speedEndingAt(tag: number): bigint {
  return BigInt(Math.floor((SPEED_ONE * tag) / 2 ** Math.floor(Math.log2(tag))));
}

/** Returns the tag at which the last layer ends. */
function writeLayers(array: CValue, { layers, b0 }: KernelRule): number {
  let reserved = 0;
  for (let i = 0; i < array.type.length; i++) {
    const [struct, layer] = [array.member(String(i)), layers.at(i)];
    const firstTag = tagOfRate(reserved, b0);
    const endTag = tagOfRate((reserved += layer?.rate ?? 0), b0);
    struct.u32('first_tag')[0] = firstTag;
    struct.u32('end_tag')[0] = endTag;
    if (!layer) continue;
    struct.u64('speed')[0] = speedEndingAt(Math.max(1, endTag - firstTag));
    writeRanges(struct.member('ports.of'), layer.ports);
    const dscps = layer.dscp.reduce((bits, dscp) => bits | (1n << BigInt(dscp)), 0n);
    struct.u64('dscps')[0] = dscps || 2n ** 64n - 1n;
  }
  return tagOfRate(reserved, b0);
}

function writeRanges({ type, memory }: CValue, ranges: Ranges): void {
  const { element, length } = type;
  const [firstAt, lastAt] = [element.offset('first', 2), element.offset('last', 2)];
  for (let i = 0; i < length; i++) {
    const { first, last } = ranges.at(i) ?? ranges.at(0) ?? { first: 0, last: 65_535 };
    memory.writeUInt16LE(first, i * element.bytes + firstAt);
    memory.writeUInt16LE(last, i * element.bytes + lastAt);
  }
}
