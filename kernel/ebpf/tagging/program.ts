import { randomInt } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { FAMILIES, type Family } from '../../../wire/ip/address.js';
import { CValue } from '../btf.js';
import { kernelNanoseconds } from '../clock.js';
import type { BpfMap } from '../map.js';
import { BpfObject, type LoadedProgram } from '../object.js';
import { watchRing } from '../ring.js';
import { Meters } from './meters.js';
import { writeRule, type KernelRule } from './rules.js';

/** Where each total is in `struct work`. */
const TOTALS = {
  hostPackets: 'counts.0.packets',
  hostBytes: 'counts.0.bytes',
  hostUntaggable: 'counts.0.untaggable_packets',
  hostInHeader: 'counts.0.header_packets',
  hostSplit: 'counts.0.split_packets',
  boundaryPackets: 'counts.1.packets',
  boundaryBytes: 'counts.1.bytes',
  boundaryUntaggable: 'counts.1.untaggable_packets',
  boundaryInHeader: 'counts.1.header_packets',
  boundarySplit: 'counts.1.split_packets',
  untaggedPackets: 'untagged_packets',
  newFlows: 'datagram.new_flows',
  overflowPackets: 'datagram.overflow_packets',
} as const;
/** The lists in `control.tight`. */
const TIGHT_LISTS = ['ipv4', 'ipv6', 'assumed', 'header'] as const;
const ETHERNET_HEADER_BYTES = 14;
/** A layer that finds no room is tagged as excess. */
const LAYERS_A_FLOW = 4;
const SPARE_METERS = 4096;

export type TaggerTotals = Record<keyof typeof TOTALS, number>;
export const TOTAL_NAMES = Object.keys(TOTALS) as (keyof TaggerTotals)[];

/** What the program must know of an interface that it runs on. */
export interface TaggerLink {
  mtu: number;
  ethernet: boolean;
  boundary: boolean;
  /** Whether the interface may read a packet's route, which the detour would lose. */
  needsRoute?: boolean;
}

/** The loaded tagger.bpf.c. It does nothing before its first lease, or after its last. */
export class TaggerProgram {
  readonly tag: LoadedProgram;
  readonly untag: LoadedProgram;
  readonly endDetour: LoadedProgram;
  readonly flows: Meters;
  private readonly otherMeters: Meters[];
  private readonly object: BpfObject;
  private readonly control: CValue;
  private readonly leaseEnd: BigUint64Array;
  private readonly rules: CValue[];
  private runningRules: KernelRule[] = [];
  private readonly links: BpfMap;
  /** Every CPU's `struct work` as 64-bit words, its length in these, and the place of each total. */
  private readonly works: { words: BigUint64Array; stride: number; places: number[] };
  private unwatch: (() => void) | undefined;

  constructor(
    readonly maxFlows: number,
    file = 'tagging/tagger',
  ) {
    const layers = LAYERS_A_FLOW * maxFlows + SPARE_METERS;
    const object = new BpfObject(file, { flows: maxFlows, layers, overflow: SPARE_METERS });
    this.object = object;
    this.tag = object.program('tufnet_tag');
    this.untag = object.program('tufnet_untag');
    this.endDetour = object.program('tufnet_return');
    [this.flows, ...this.otherMeters] = ['flows', 'layers', 'overflow'].map(
      (name) => new Meters(object, name),
    );
    this.control = object.variable('control', '.data');
    this.control.u32('secret')[0] = randomInt(2 ** 31, 2 ** 32);
    this.leaseEnd = this.control.u64('lease_end_nanoseconds');
    this.rules = object.array('rules').entries;
    this.links = object.table('links');
    const { type, memory } = object.variable('works', '.bss');
    this.works = {
      words: new BigUint64Array(memory.buffer, memory.byteOffset, memory.length / 8),
      stride: type.element.bytes / 8,
      places: TOTAL_NAMES.map((name) => type.element.index(TOTALS[name], 8)),
    };
  }

  set(name: 'detour' | 'probe_port', value: number): void {
    this.control.u32(name)[0] = value;
  }

  lease(seconds: number): void {
    this.leaseEnd[0] = kernelNanoseconds() + BigInt(Math.round(seconds * 1e9));
  }

  /** The first rule that matches a packet tags it. They go into the half that is not running. */
  setRules(rules: KernelRule[]): void {
    if (isDeepStrictEqual(rules, this.runningRules)) return;
    const firstRule = this.control.u32('first_rule');
    const half = this.rules.length / 2;
    const first = half - firstRule[0];
    this.rules.slice(first, first + half).forEach((struct, i) => {
      struct.memory.fill(0);
      if (i < rules.length) writeRule(struct, rules[i]);
    });
    Atomics.store(firstRule, 0, first);
    this.runningRules = rules;
  }

  setLink(index: number, { mtu, ethernet, boundary, needsRoute = false }: TaggerLink): void {
    const type = this.object.struct('link');
    const link = new CValue(type, Buffer.alloc(type.bytes));
    link.u32('mtu')[0] = mtu;
    link.u32('ip')[0] = ethernet ? ETHERNET_HEADER_BYTES : 0;
    link.u32('boundary')[0] = Number(boundary);
    link.u32('needs_route')[0] = Number(needsRoute);
    this.links.set(Uint32Array.of(index), link.memory);
    this.control.u32('links_version')[0]++;
  }

  deleteLink(index: number): void {
    this.links.delete(Uint32Array.of(index));
    this.control.u32('links_version')[0]++;
  }

  /** The sizes of IP packet that the option would take over the MTU of some path. */
  setTightSizes(list: (typeof TIGHT_LISTS)[number], sizes: Iterable<number>): void {
    const { memory } = this.control.member('tight');
    const bits = Buffer.alloc(memory.length / TIGHT_LISTS.length);
    for (const size of sizes) bits[size >> 3] |= 1 << (size & 7);
    bits.copy(memory, TIGHT_LISTS.indexOf(list) * bits.length);
  }

  /** Tells of the MTU in each ICMP error that is forwarded to a sender behind a boundary. */
  watchMtus(onMtu: (family: Family, mtu: number) => void): void {
    const report = this.object.struct('report');
    const [mtuAt, ipv6At] = [report.offset('mtu', 4), report.offset('ipv6', 4)];
    this.unwatch = watchRing(this.object, 'reports', (record) =>
      onMtu(FAMILIES[record.readUInt32LE(ipv6At)], record.readUInt32LE(mtuAt)),
    );
  }

  sweep(idleSeconds: number): void {
    for (const meters of [this.flows, ...this.otherMeters]) meters.sweep(idleSeconds);
  }

  read(): TaggerTotals {
    const { words, stride, places } = this.works;
    const sum = (place: number): number => {
      let total = 0n;
      for (let at = place; at < words.length; at += stride) total += words[at];
      return Number(total);
    };
    return Object.fromEntries(TOTAL_NAMES.map((name, i) => [name, sum(places[i])])) as TaggerTotals;
  }

  close(): void {
    this.lease(-1);
    this.unwatch?.();
    this.object.close();
  }
}
