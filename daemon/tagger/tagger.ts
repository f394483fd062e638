import type { BoundaryEntry, Config } from '../../config/schema.js';
import { TOTAL_NAMES, type TaggerTotals } from '../../kernel/ebpf/tagging/program.js';
import type { TagPolicy } from '../../tagger/flow-table.js';
import type { Address } from '../../wire/ip/address.js';
import { TagRule } from './tag-rules.js';

export type { TaggerTotals };

export const JOBS = ['tag', 'boundary', 'untag'] as const;
export type Job = (typeof JOBS)[number];

/** The jobs for which this config would have eBPF. The literal size rule exists only in TypeScript. */
export function kernelJobs(config: Config): Job[] {
  const literal = config.tag.some((entry) => entry.size_rule === 'literal');
  const jobs = JOBS.filter((job) => config[job].length > 0 && !(job === 'tag' && literal));
  return config.dataplane === 'nfqueue' ? [] : jobs;
}

/** The part of the config that falls to one dataplane. */
export interface TaggerWork {
  tag: TagRule[];
  boundary: { entry: BoundaryEntry; rule: TagRule }[];
  untag: string[];
  /** The interfaces that have a filter. */
  filtered: string[];
  probePort: number;
}

export function workOf(config: Config, jobs: readonly Job[]): TaggerWork {
  const { tag, boundary, untag, b0, probe } = config;
  return {
    tag: jobs.includes('tag') ? tag.map((entry) => TagRule.of(entry, b0)) : [],
    boundary: (jobs.includes('boundary') ? boundary : []).map((entry) => ({
      entry,
      rule: TagRule.ofBoundary(entry, b0),
    })),
    untag: jobs.includes('untag') ? untag : [],
    filtered: config.filter.map((entry) => entry.interface),
    probePort: probe.port,
  };
}

export function noTotals(): TaggerTotals {
  return Object.fromEntries(TOTAL_NAMES.map((name) => [name, 0])) as TaggerTotals;
}

export interface TaggedFlow {
  policy: Omit<TagPolicy, 'outIndex'>;
  source: Address;
  /** 0 where it does not tell flows apart, as are the ports. */
  destination: Address;
  /** The source port in the high half. */
  ports: number;
  outIndex: number;
  bitsPerSecond: number;
}

/** Where tags are added and removed. */
export interface Tagger {
  configure(work: TaggerWork): void;
  /** Called about once a second. */
  review(now: number): void;
  totals(): TaggerTotals;
  flowCount(): number;
  fastestFlows(count: number): TaggedFlow[];
  close(): void;
}
