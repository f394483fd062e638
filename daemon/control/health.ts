import { createHash } from 'node:crypto';
import type { Config } from '../../config/schema.js';
import type { NeighborStatus } from '../filter/status.js';
import { JOBS, type Job } from '../tagger/tagger.js';
import type { ProberStatus, Status } from './status.js';

export interface FilterHealth {
  interface: string;
  /** Why `auto` did not take eBPF. */
  fallback: string | null;
  discovers: boolean;
  neighbors: Pick<NeighborStatus, 'address' | 'state' | 'b0'>[];
  atFloor: boolean;
  totals: Record<'judgedPackets' | 'untaggedPackets' | 'measuredBytes' | 'lostBytes', number>;
}

/** What `doctor` needs of a running daemon. Any local user may read it, so it names no flow. */
export interface Health {
  uptimeSeconds: number;
  /** Of the config in force, to tell whether its file has changed since. */
  configDigest: string;
  reloadRefused: boolean;
  firewallOk: boolean;
  queues: number[];
  /** The tagger's jobs that run on NFQUEUE. Releases before 0.3 do not tell. */
  queuedJobs?: Job[];
  /** By topic. */
  warnings: Record<string, string>;
  filters: FilterHealth[];
  probers: ProberStatus[];
  /** Of packets. */
  totals: Record<
    | 'hostTagged'
    | 'boundaryTagged'
    | 'tagsRemoved'
    | 'overflows'
    | 'overruns'
    | 'unauthenticatedReplies',
    number
  >;
}

export function digestOf(config: Config): string {
  const text = JSON.stringify({ ...config, control: undefined }, (_, value: unknown) =>
    typeof value === 'bigint' ? String(value) : value,
  );
  return createHash('sha256').update(text).digest('hex');
}

export function healthOf(status: Status, config: Config, warnings: Health['warnings']): Health {
  const { tagger, queues } = status;
  return {
    uptimeSeconds: status.uptimeSeconds,
    configDigest: digestOf(config),
    reloadRefused: status.reload.error !== null,
    firewallOk: status.firewall.ok,
    queues: queues.map(({ number }) => number),
    queuedJobs: JOBS.filter((job) => tagger.dataplanes[job] === 'nfqueue'),
    warnings,
    filters: status.filters.map((filter) => ({
      interface: filter.interface,
      fallback: filter.fallback,
      discovers: filter.discovers,
      neighbors: filter.neighbors.map(({ address, state, b0 }) => ({ address, state, b0 })),
      atFloor: filter.atFloor,
      totals: {
        judgedPackets: filter.passedPackets + filter.droppedPackets,
        untaggedPackets: filter.untaggedMulticastPackets,
        measuredBytes: filter.measured.bytes,
        lostBytes: filter.measured.lostBytes,
      },
    })),
    probers: status.probers ?? [],
    totals: {
      hostTagged: tagger.host.packets,
      boundaryTagged: tagger.boundary.packets,
      tagsRemoved: tagger.untag.packets,
      overflows: tagger.overflowPackets,
      overruns: queues.reduce((sum, { overruns }) => sum + overruns, 0),
      unauthenticatedReplies: status.probes.replies.unauthenticated,
    },
  };
}
