import { createRequire } from 'node:module';
import { messageOf } from '../../../config/errors.js';
import { PACKAGE_ROOT } from '../../../config/version.js';
import { EbpfDataplane } from '../../../daemon/dataplane/ebpf.js';
import { nfqueueHazards } from '../../../daemon/tagger/nfqueue/hazards.js';
import { JOBS, kernelJobs, type Job } from '../../../daemon/tagger/tagger.js';
import { TaggerProgram } from '../../../kernel/ebpf/tagging/program.js';
import { Tc } from '../../../kernel/ebpf/tc.js';
import { hasTcx } from '../../../kernel/ebpf/tcx.js';
import { filteredLinks } from '../evidence/role.js';
import type { Observations } from '../evidence/observations.js';
import {
  daemonWarning,
  ok,
  orElse,
  problem,
  skipped,
  warning,
  type DoctorCheck,
} from '../finding.js';

const INSTALL = 'install libbpf1, and a tufnet that was built with clang and libbpf-dev';
const REPLACE_INGRESS = 'replace it with a clsact qdisc, which takes the same filters';

interface Obstacle {
  why: string;
  fix: string;
}

function findObstacle(observed: Observations): Obstacle | undefined {
  const { config } = observed;
  try {
    if (config.filter.length > 0) new EbpfDataplane().close();
    if (kernelJobs(config).length > 0) new TaggerProgram(1).close();
  } catch (error) {
    return { why: messageOf(error), fix: INSTALL };
  }
  if (hasTcx()) return undefined;
  const tc = new Tc();
  const hooks = tc.hookQdiscs();
  tc.close();
  const blocked = filteredLinks(observed).find(({ index }) => hooks.get(index) === 'ingress');
  return blocked && { why: `${blocked.name} has an ingress qdisc`, fix: REPLACE_INGRESS };
}

const obstacles = new WeakMap<Observations, Obstacle | undefined>();

/** Several checks ask, and the kernel takes its time to verify a program. */
function obstacleToEbpf(observed: Observations): Obstacle | undefined {
  if (!obstacles.has(observed)) obstacles.set(observed, findObstacle(observed));
  return obstacles.get(observed);
}

function wantsEbpf({ config }: Observations): boolean {
  return config.dataplane !== 'nfqueue' && config.filter.length + kernelJobs(config).length > 0;
}

function fallsBack(observed: Observations): boolean {
  const mayFallBack = observed.config.dataplane === 'auto' && wantsEbpf(observed);
  return mayFallBack && observed.privileged && obstacleToEbpf(observed) !== undefined;
}

/** The tagger's jobs that the daemon gives to NFQUEUE, or would. */
export function queuedJobs(observed: Observations): Job[] {
  const { config, activity } = observed;
  if (activity?.queuedJobs) return activity.queuedJobs;
  const inKernel = fallsBack(observed) ? [] : kernelJobs(config);
  return JOBS.filter((job) => config[job].length > 0 && !inKernel.includes(job));
}

/** Whether the daemon has an NFQUEUE, or would have. */
export function usesQueues(observed: Observations): boolean {
  const { config, activity } = observed;
  if (activity) return activity.queues.length > 0;
  const queuesFilter = config.dataplane === 'nfqueue' || fallsBack(observed);
  return (queuesFilter && config.filter.length > 0) || queuedJobs(observed).length > 0;
}

/** Needed only when no daemon runs, since a running one gives these warnings itself. */
export const copyHazards: DoctorCheck = async (observed) => {
  if (observed.activity || !observed.privileged) return [];
  return (await nfqueueHazards(observed.config, queuedJobs(observed))).map(daemonWarning);
};

export const dataplane: DoctorCheck = (observed) => {
  const { config, activity, privileged } = observed;
  // A running tagger tells of its own fallback, among the daemon's warnings.
  if (!wantsEbpf(observed) || (activity && config.filter.length === 0)) return [];
  if (!activity && !privileged) return [skipped('loading eBPF needs root')];
  const told = activity?.filters.find(({ fallback }) => fallback !== null)?.fallback;
  const obstacle = activity
    ? told && { why: told, fix: /ingress/.test(told) ? REPLACE_INGRESS : INSTALL }
    : obstacleToEbpf(observed);
  if (!obstacle) return [ok('eBPF loads')];
  const { why, fix } = obstacle;
  return config.dataplane === 'ebpf'
    ? [problem(`eBPF cannot be used: ${why}`, `${fix}, or set dataplane: auto`)]
    : [warning(`NFQUEUE, which is slower, stands in for eBPF: ${why}`, fix)];
};

export const driver: DoctorCheck = ({ config }) => {
  if (config.driver !== 'addons') return [];
  const findings = ['nfqueue', 'raw-socket'].flatMap((name) => {
    try {
      createRequire(import.meta.url)(name);
      return [];
    } catch {
      const fix = `set driver: ffi, or run npm rebuild ${name} in ${PACKAGE_ROOT}`;
      return problem(`the optional package ${name} is not built for this Node`, fix);
    }
  });
  return orElse(findings, 'both addons load');
};
