import { createHash } from 'node:crypto';
import type { Config } from '../../config/schema.js';
import type { FilterStatus, NeighborStatus } from '../filter/status.js';
import type { MachineName } from '../neighbor-names.js';
import { JOBS, type Job } from '../tagger/tagger.js';
import type { ProberStatus, Status } from './status.js';

/** How a filter shares its link out. */
export interface Sharing extends Pick<
  FilterStatus,
  'observing' | 'thinning' | 'passedBitsPerSecond' | 'prunableBitsPerSecond'
> {
  /** How many groups overrun a port, and are left alone for a machine that runs no tufnet. */
  sparedGroups: number;
}

export interface FilterHealth {
  interface: string;
  /** Why `dataplane: auto` fell back from eBPF to NFQUEUE. */
  fallback: string | null;
  discovers: boolean;
  neighbors: (MachineName & Pick<NeighborStatus, 'state' | 'b0'>)[];
  /** Releases before 0.3 do not tell. */
  sharing?: Sharing;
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

function sharingOf(filter: FilterStatus): Sharing {
  const { observing, thinning, passedBitsPerSecond, prunableBitsPerSecond } = filter;
  const sparedGroups = filter.sparedGroups.hasUnknownListeners ? filter.sparedGroups.count : 0;
  return { observing, thinning, passedBitsPerSecond, prunableBitsPerSecond, sparedGroups };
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
      neighbors: filter.neighbors.map(({ own: _own, ...neighbor }) => neighbor),
      sharing: sharingOf(filter),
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
