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
import type { Subject } from '../evidence/subject.js';
import { daemonWarning, ok, orElse, problem, skipped, warning, type Check } from '../finding.js';

const INSTALL = 'install libbpf1, and a tufnet that was built with clang and libbpf-dev';
const REPLACE_INGRESS = 'replace it with a clsact qdisc, which takes the same filters';

interface Obstacle {
  why: string;
  fix: string;
}

function findObstacle(subject: Subject): Obstacle | undefined {
  const { config } = subject;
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
  const blocked = filteredLinks(subject).find(({ index }) => hooks.get(index) === 'ingress');
  return blocked && { why: `${blocked.name} has an ingress qdisc`, fix: REPLACE_INGRESS };
}

const obstacles = new WeakMap<Subject, Obstacle | undefined>();

/** Several checks ask, and the kernel takes its time to verify a program. */
function obstacleToEbpf(subject: Subject): Obstacle | undefined {
  if (!obstacles.has(subject)) obstacles.set(subject, findObstacle(subject));
  return obstacles.get(subject);
}

function wantsEbpf({ config }: Subject): boolean {
  return config.dataplane !== 'nfqueue' && config.filter.length + kernelJobs(config).length > 0;
}

function fallsBack(subject: Subject): boolean {
  const mayFallBack = subject.config.dataplane === 'auto' && wantsEbpf(subject);
  return mayFallBack && subject.privileged && obstacleToEbpf(subject) !== undefined;
}

/** The tagger's jobs that the daemon gives to NFQUEUE, or would. */
export function queuedJobs(subject: Subject): Job[] {
  const { config, activity } = subject;
  if (activity?.queuedJobs) return activity.queuedJobs;
  const inKernel = fallsBack(subject) ? [] : kernelJobs(config);
  return JOBS.filter((job) => config[job].length > 0 && !inKernel.includes(job));
}

/** Whether the daemon has an NFQUEUE, or would have. */
export function usesQueues(subject: Subject): boolean {
  const { config, activity } = subject;
  if (activity) return activity.queues.length > 0;
  const queuesFilter = config.dataplane === 'nfqueue' || fallsBack(subject);
  return (queuesFilter && config.filter.length > 0) || queuedJobs(subject).length > 0;
}

/** A running daemon has these among its own warnings. */
export const copyHazards: Check = async (subject) => {
  if (subject.activity || !subject.privileged) return [];
  return (await nfqueueHazards(subject.config, queuedJobs(subject))).map(daemonWarning);
};

export const dataplane: Check = (subject) => {
  const { config, activity, privileged } = subject;
  // A running tagger tells of its own fallback, among the daemon's warnings.
  if (!wantsEbpf(subject) || (activity && config.filter.length === 0)) return [];
  if (!activity && !privileged) return [skipped('loading eBPF needs root')];
  const told = activity?.filters.find(({ fallback }) => fallback !== null)?.fallback;
  const obstacle = activity
    ? told && { why: told, fix: /ingress/.test(told) ? REPLACE_INGRESS : INSTALL }
    : obstacleToEbpf(subject);
  if (!obstacle) return [ok('eBPF loads')];
  const { why, fix } = obstacle;
  return config.dataplane === 'ebpf'
    ? [problem(`eBPF cannot be used: ${why}`, `${fix}, or set dataplane: auto`)]
    : [warning(`NFQUEUE, which is slower, stands in for eBPF: ${why}`, fix)];
};

export const driver: Check = ({ config }) => {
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
