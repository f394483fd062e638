import { messageOf } from '../../config/errors.js';
import { hasCapability } from '../../kernel/host/capabilities.js';
import { Links } from '../../kernel/netlink/links.js';
import { conntrack, firewall, kernel, queues, tools } from './netfilter.js';
import { skipped, type Check, type Finding, type Subject } from './finding.js';
import { congestionSignal, interfaces, narrowLinks } from './interfaces.js';
import { capabilities, daemon, dataplane, driver, metricsPort } from './process.js';
import { neighbors } from './neighbors.js';
import { forwarding, multicastRouting, reversePath } from './routing.js';
import { traffic } from './traffic.js';

const CHECKS: Record<string, Check> = {
  capabilities,
  daemon,
  tools,
  kernel,
  dataplane,
  driver,
  queues,
  'metrics-port': metricsPort,
  interfaces,
  signal: congestionSignal,
  forwarding,
  'multicast-routing': multicastRouting,
  rp_filter: reversePath,
  conntrack,
  firewall,
  mtu: narrowLinks,
  traffic,
  neighbors,
};

export type NamedFinding = Finding & { check: string };

/** Runs all checks at once. One that fails to run is reported, and does not stop the rest. */
export async function examine(
  given: Omit<Subject, 'links' | 'privileged'>,
): Promise<NamedFinding[]> {
  const netlink = new Links();
  const privileged = hasCapability('CAP_NET_ADMIN') && hasCapability('CAP_NET_RAW');
  const subject = { ...given, links: netlink.list(), privileged };
  netlink.close();
  const results = Object.entries(CHECKS).map(async ([check, run]) => {
    try {
      return (await run(subject)).map((finding) => ({ check, ...finding }));
    } catch (error) {
      return { check, ...skipped(messageOf(error)) };
    }
  });
  return (await Promise.all(results)).flat();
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
