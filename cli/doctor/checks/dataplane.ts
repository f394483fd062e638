import { createRequire } from 'node:module';
import { messageOf } from '../../../config/errors.js';
import { PACKAGE_ROOT } from '../../../config/version.js';
import { EbpfDataplane } from '../../../daemon/dataplane/ebpf.js';
import { Tc } from '../../../kernel/ebpf/tc.js';
import { hasTcx } from '../../../kernel/ebpf/tcx.js';
import { filteredLinks } from '../evidence/role.js';
import type { Subject } from '../evidence/subject.js';
import { ok, orElse, problem, skipped, warning, type Check } from '../finding.js';

const INSTALL = 'install libbpf1, and a tufnet that was built with clang and libbpf-dev';
const REPLACE_INGRESS = 'replace it with a clsact qdisc, which takes the same filters';

interface Obstacle {
  why: string;
  fix: string;
}

function obstacleToEbpf(subject: Subject): Obstacle | undefined {
  try {
    new EbpfDataplane().close();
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

/** Whether the daemon has an NFQUEUE, or would have. */
export function usesQueues(subject: Subject): boolean {
  const { config, activity, privileged } = subject;
  if (activity) return activity.queues.length > 0;
  if (config.tag.length + config.boundary.length > 0) return true;
  if (config.filter.length === 0 || config.dataplane === 'ebpf') return false;
  return config.dataplane === 'nfqueue' || (privileged && obstacleToEbpf(subject) !== undefined);
}

export const dataplane: Check = (subject) => {
  const { config, activity, privileged } = subject;
  if (config.filter.length === 0 || config.dataplane === 'nfqueue') return [];
  if (!activity && !privileged) return [skipped('loading the eBPF filter needs root')];
  const told = activity?.filters.find(({ fallback }) => fallback !== null)?.fallback;
  const obstacle = activity
    ? told && { why: told, fix: /ingress/.test(told) ? REPLACE_INGRESS : INSTALL }
    : obstacleToEbpf(subject);
  if (!obstacle) return [ok('the eBPF filter loads')];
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
