import { randomInt } from 'node:crypto';
import { FAMILIES, type Family } from '../../../wire/ip/address.js';
import { kernelNanoseconds } from '../clock.js';
import type { BpfMap } from '../map.js';
import { BpfObject, MAX_CPUS, type LoadedProgram } from '../object.js';
import { watchRing } from '../ring.js';
import { Meters } from './meters.js';
import { encodeRule, MAX_RULES, RULE_BYTES, type KernelRule } from './rules.js';

// control.h in 32-bit words, then `struct work` of shared.h in 64-bit ones.
const WORD = {
  firstRule: 2,
  secret: 3,
  detour: 4,
  probePort: 5,
  ownMark: 6,
  linksVersion: 8,
  tight: 10,
} as const;
const TIGHT_BYTES = 8192;
const TOTAL = {
  hostPackets: 0,
  hostBytes: 1,
  hostUntaggable: 2,
  boundaryPackets: 3,
  boundaryBytes: 4,
  boundaryUntaggable: 5,
  untaggedPackets: 6,
  newFlows: 19,
  overflowPackets: 20,
} as const;
const WORK_BYTES = 1024;
const LINK_BYTES = 12;
const ETHERNET_HEADER_BYTES = 14;
/** A layer that finds no room is tagged as excess. */
const LAYERS_A_FLOW = 4;
const SPARE_METERS = 4096;

export type Totals = Record<keyof typeof TOTAL, number>;

/** An MTU that a packet was too big for. With `from`, the packet's sender has yet to be told. */
export interface TooBigReport {
  family: Family;
  mtu: number;
  from: number;
  quote: Buffer;
}

/** The loaded tagger.bpf.c. It does nothing before its first lease, or after its last. */
export class TaggerProgram {
  readonly tag: LoadedProgram;
  readonly untag: LoadedProgram;
  readonly endDetour: LoadedProgram;
  readonly flows: Meters;
  private readonly otherMeters: Meters[];
  private readonly object: BpfObject;
  private readonly control: Buffer;
  private readonly words: Uint32Array;
  private readonly rules: Buffer;
  private readonly links: BpfMap;
  private readonly works: BigUint64Array;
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
    this.control = object.share('tagger.data', 4 * WORD.tight + FAMILIES.length * TIGHT_BYTES);
    this.words = new Uint32Array(this.control.buffer);
    this.words[WORD.secret] = randomInt(2 ** 31, 2 ** 32);
    this.rules = object.share('rules', RULE_BYTES);
    this.links = object.table('links', LINK_BYTES);
    this.works = new BigUint64Array(object.share('tagger.bss', MAX_CPUS * WORK_BYTES).buffer);
  }

  set(name: 'detour' | 'probePort' | 'ownMark', value: number): void {
    this.words[WORD[name]] = value;
  }

  lease(seconds: number): void {
    const end = kernelNanoseconds() + BigInt(Math.round(seconds * 1e9));
    new BigUint64Array(this.control.buffer, 0, 1)[0] = end;
  }

  /** The first rule that matches a packet tags it. */
  setRules(rules: KernelRule[]): void {
    const encoded = Buffer.concat(rules.map(encodeRule), MAX_RULES * RULE_BYTES);
    const running = this.words[WORD.firstRule];
    if (encoded.equals(this.rules.subarray(running * RULE_BYTES).subarray(0, encoded.length)))
      return;
    const first = MAX_RULES - running;
    encoded.copy(this.rules, first * RULE_BYTES);
    Atomics.store(this.words, WORD.firstRule, first);
  }

  setLink(index: number, link: { mtu: number; ethernet: boolean; boundary: boolean }): void {
    const ip = link.ethernet ? ETHERNET_HEADER_BYTES : 0;
    this.links.set(Uint32Array.of(index), Uint32Array.of(link.mtu, ip, Number(link.boundary)));
    this.words[WORD.linksVersion]++;
  }

  deleteLink(index: number): void {
    this.links.delete(Uint32Array.of(index));
    this.words[WORD.linksVersion]++;
  }

  /** The sizes of IP packet that a tag would take over the MTU of some path. */
  setTightSizes(family: Family, sizes: Iterable<number>): void {
    const bits = Buffer.alloc(TIGHT_BYTES);
    for (const size of sizes) bits[size >> 3] |= 1 << (size & 7);
    bits.copy(this.control, 4 * WORD.tight + FAMILIES.indexOf(family) * TIGHT_BYTES);
  }

  watchReports(onReport: (report: TooBigReport) => void): void {
    this.unwatch = watchRing(this.object, 'reports', (record) => {
      const [mtu, ipv6, from] = [0, 4, 8].map((at) => record.readUInt32LE(at));
      onReport({ family: FAMILIES[ipv6], mtu, from, quote: record.subarray(12) });
    });
  }

  sweep(idleSeconds: number): void {
    for (const meters of [this.flows, ...this.otherMeters]) meters.sweep(idleSeconds);
  }

  read(): Totals {
    const sum = (word: number): number => {
      let total = 0n;
      for (let at = word; at < this.works.length; at += WORK_BYTES / 8) total += this.works[at];
      return Number(total);
    };
    return Object.fromEntries(Object.entries(TOTAL).map(([name, at]) => [name, sum(at)])) as Totals;
  }

  close(): void {
    this.lease(-1);
    this.unwatch?.();
    this.object.close();
  }
}
