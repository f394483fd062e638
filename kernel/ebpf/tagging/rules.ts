import {
  familyOf,
  networkOf,
  toMapped,
  writeAddress,
  type Prefix,
} from '../../../wire/ip/address.js';
import { rateOfTag, tagOfRate } from '../../../wire/tag/units.js';

// rules.h and meter.h.
export const MAX_RULES = 128;
const MAX_RANGES = 16;
const MAX_LAYERS = 16;
const AT = { id: 0, from: 4, flags: 8, network: 16, mask: 32, pace: 48, ports: 64, layers: 128 };
const LAYER_AT = { ports: 0, dscps: 64, firstTag: 72, endTag: 76, speed: 80 };
const LAYER_BYTES = 88;
const SPEED_ONE = 2 ** 16;
export const RULE_BYTES = AT.layers + MAX_LAYERS * LAYER_BYTES;
const FAMILY_BIT = { ipv4: 1, ipv6: 2 } as const;
const TICK_SECONDS = 1024e-9;
const ALL_ONES = 2n ** 128n - 1n;

type Ranges = readonly { first: number; last: number }[];

/** An empty list of ports or of DSCPs matches all. */
export interface KernelRule {
  /** Above 0. Rules with the same id share their flows. */
  id: number;
  /** The index of a boundary's interface, or 0 for this machine's own packets. */
  from: number;
  to?: Prefix;
  ports: Ranges;
  /** What tells flows apart, beside the source address. */
  key: 'ports' | 'destination' | 'nothing';
  b0: number;
  burstSeconds: number;
  layers: readonly { rate: number; ports: Ranges; dscp: readonly number[] }[];
}

/** As `struct rule`. */
export function encodeRule(rule: KernelRule): Buffer {
  const { to, key, b0, layers } = rule;
  const bytes = Buffer.alloc(RULE_BYTES);
  bytes.writeUInt32LE(rule.id, AT.id);
  bytes.writeUInt32LE(rule.from, AT.from);
  const families = to ? FAMILY_BIT[familyOf(to.address)] : FAMILY_BIT.ipv4 | FAMILY_BIT.ipv6;
  bytes.set(
    [families, Number(key !== 'nothing'), Number(key === 'ports'), layers.length],
    AT.flags,
  );
  if (to) {
    const length = families === FAMILY_BIT.ipv4 ? 96 + to.length : to.length;
    writeAddress(bytes, AT.network, toMapped(to.address));
    writeAddress(bytes, AT.mask, networkOf(ALL_ONES, length));
  }
  const bytesPerTick = (rateOfTag(2 ** 32, b0) / 8) * TICK_SECONDS;
  bytes.writeBigUInt64LE(BigInt(Math.round(bytesPerTick)), AT.pace);
  bytes.writeBigUInt64LE(BigInt(Math.round(rule.burstSeconds / TICK_SECONDS)), AT.pace + 8);
  writeRanges(bytes, AT.ports, rule.ports);

  for (let i = 0, reserved = 0; i < MAX_LAYERS; i++) {
    const at = AT.layers + i * LAYER_BYTES;
    const layer = layers.at(i);
    const firstTag = tagOfRate(reserved, b0);
    const endTag = tagOfRate((reserved += layer?.rate ?? 0), b0);
    bytes.writeUInt32LE(firstTag, at + LAYER_AT.firstTag);
    bytes.writeUInt32LE(endTag, at + LAYER_AT.endTag);
    if (!layer) continue;
    const tags = Math.max(1, endTag - firstTag);
    const speed = tags / 2 ** Math.floor(Math.log2(tags));
    bytes.writeUInt32LE(Math.floor(speed * SPEED_ONE), at + LAYER_AT.speed);
    writeRanges(bytes, at + LAYER_AT.ports, layer.ports);
    const dscps = layer.dscp.reduce((bits, dscp) => bits | (1n << BigInt(dscp)), 0n);
    bytes.writeBigUInt64LE(dscps || 2n ** 64n - 1n, at + LAYER_AT.dscps);
  }
  return bytes;
}

function writeRanges(bytes: Buffer, at: number, ranges: Ranges): void {
  for (let i = 0; i < MAX_RANGES; i++) {
    const { first, last } = ranges.at(i) ?? ranges.at(0) ?? { first: 0, last: 65_535 };
    bytes.writeUInt16LE(first, at + 4 * i);
    bytes.writeUInt16LE(last, at + 4 * i + 2);
  }
}
