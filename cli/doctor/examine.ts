import { messageOf } from '../../config/errors.js';
import { classifiers } from './checks/classifiers.js';
import { capabilities, configFile, daemon, metricsPort, unit } from './checks/daemon.js';
import { copyHazards, dataplane, driver } from './checks/dataplane.js';
import { conntrack, firewall, flowtable } from './checks/firewall.js';
import { idle } from './checks/idle.js';
import { congestionSignal, interfaces, loss } from './checks/interfaces.js';
import { neighbors } from './checks/neighbors.js';
import { narrowLinks, packets } from './checks/packets.js';
import { kernel, queues, tools } from './checks/queues.js';
import { responder } from './checks/responder.js';
import { forwarding, multicastRouting, reversePath } from './checks/routing.js';
import { pruning, thinning } from './checks/sharing.js';
import { tags } from './checks/tags.js';
import type { Observations } from './evidence/observations.js';
import { skipped, type DoctorCheck, type Finding, type FindingLevel } from './finding.js';

export const CHECKS: Record<string, DoctorCheck> = {
  config: configFile,
  capabilities,
  daemon,
  unit,
  tools,
  kernel,
  dataplane,
  driver,
  nfqueue: copyHazards,
  queues,
  'metrics-port': metricsPort,
  interfaces,
  signal: congestionSignal,
  forwarding,
  'multicast-routing': multicastRouting,
  rp_filter: reversePath,
  conntrack,
  firewall,
  flowtable,
  classifiers,
  mtu: narrowLinks,
  traffic: packets,
  tags,
  neighbors,
  responder,
  loss,
  thinning,
  pruning,
  idle,
};

/**
 * The most findings of one level that a check may give, since one fault may show in a thousand
 * flows.
 */
const MAX_FINDINGS = 8;

export type NamedFinding = Finding & { check: string };

async function findingsOf(run: DoctorCheck, observed: Observations): Promise<Finding[]> {
  try {
    const unique = new Map((await run(observed)).map((finding) => [finding.message, finding]));
    const counts: Record<FindingLevel, number> = {
      ok: 0,
      skipped: 0,
      note: 0,
      warning: 0,
      problem: 0,
    };
    return [...unique.values()].filter(({ level }) => ++counts[level] <= MAX_FINDINGS);
  } catch (error) {
    return [skipped(messageOf(error))];
  }
}

/** Runs all checks at once. One that fails to run is reported, and does not stop the rest. */
export async function examine(observed: Observations): Promise<NamedFinding[]> {
  const results = Object.entries(CHECKS).map(async ([check, run]) =>
    (await findingsOf(run, observed)).map((finding) => ({ check, ...finding })),
  );
  const findings = (await Promise.all(results)).flat();
  // The warning that nothing flows is left out when a problem already explains it.
  const explained = findings.some(({ level }) => level === 'problem');
  return findings.filter(({ check, level }) => !(explained && check === 'idle' && level !== 'ok'));
}

export function formatFindings(findings: NamedFinding[]): string {
  const lines = findings.flatMap(({ check, level, message, fix }) => {
    const head = `${(level === 'problem' ? 'PROBLEM' : level).padEnd(9)}${check.padEnd(19)}`;
    return [head + message, ...(fix ? [`${'fix:'.padStart(head.length - 1)} ${fix}`] : [])];
  });
  const count = (level: string): string => {
    const total = findings.filter((finding) => finding.level === level).length;
    return `${total} ${level}${total === 1 ? '' : 's'}`;
  };
  return [...lines, '', `${count('problem')}, ${count('warning')}`].join('\n');
}
