import { sysctl } from '../../../kernel/host/proc.js';
import { routesMulticast } from '../../machine.js';
import { judgedPackets } from '../evidence/activity.js';
import { isRouter, routedFamilies } from '../evidence/role.js';
import { IPTABLES, nftRuleset, rulesOf } from '../evidence/rules.js';
import type { Observations } from '../evidence/observations.js';
import { ok, problem, skipped, warning, type DoctorCheck } from '../finding.js';
import { queuedJobs, usesQueues } from './dataplane.js';

const NEARLY_FULL = 0.9;
const ALL_GROUPS = { ipv4: '224.0.0.0/4', ipv6: 'ff00::/8' };
const ACCEPTS_GROUPS = /-d (2(2[4-9]|3\d)\.|ff\w\w:).*-j ACCEPT/;

/**
 * If routed packets reach a filter, the FORWARD chain lets them through, whatever its rules look
 * like.
 */
function forwardChainPasses({ machine, activity }: Observations): boolean {
  return routesMulticast(machine) && judgedPackets(activity) > 0;
}

async function acceptsOnlyTracked({ config }: Observations): Promise<boolean> {
  const rules = [...(await rulesOf(config, 'filter')), await nftRuleset()].join('\n');
  return /(--ctstate|--state|ct state) .*\bnew\b/i.test(rules) && !/untracked/i.test(rules);
}

export const conntrack: DoctorCheck = async (observed) => {
  const [count, max] = ['count', 'max'].map((key) => sysctl(`net/netfilter/nf_conntrack_${key}`));
  if (count === undefined || max === undefined) return [ok('not loaded')];
  if (max > 0 && count >= NEARLY_FULL * max) {
    const message = `its table holds ${count} of ${max} flows, and when it is full new ones are dropped`;
    return [problem(message, `sysctl -w net.netfilter.nf_conntrack_max=${4 * max}`)];
  }
  const atRisk = isRouter(observed) && usesQueues(observed) && !forwardChainPasses(observed);
  if (atRisk && observed.privileged && (await acceptsOnlyTracked(observed))) {
    const message =
      'conntrack loses multicast in a queue, so tufnet exempts it; the firewall then no longer sees it as NEW';
    const fix = 'iptables -I FORWARD -d 224.0.0.0/4 -m conntrack --ctstate UNTRACKED -j ACCEPT';
    return [warning(message, fix)];
  }
  return [ok('loaded, with room in its table')];
};

export const firewall: DoctorCheck = async (observed) => {
  if (!isRouter(observed) || forwardChainPasses(observed)) return [];
  if (!observed.privileged) return [skipped('reading the rules needs root')];
  const findings = [];
  for (const family of routedFamilies(observed)) {
    const rules = (await rulesOf(observed.config, 'filter', family)).join('\n');
    if (!/^:FORWARD DROP/m.test(rules) || ACCEPTS_GROUPS.test(rules)) continue;
    const message =
      'the FORWARD chain drops by default, as Docker and ufw leave it, and no rule names a group';
    findings.push(
      warning(message, `${IPTABLES[family]} -I FORWARD -d ${ALL_GROUPS[family]} -j ACCEPT`),
    );
  }
  return findings;
};

/** The flowtables to which some rule may add UDP flows. */
export function udpFlowtables(ruleset: string): string[] {
  const isForTcpOnly = (rule: string): boolean =>
    /\btcp\b/.test(rule) && !/\budp\b|!= tcp\b/.test(rule);
  const rules = [...ruleset.matchAll(/^.*\bflow (?:add|offload) @(\S+).*$/gm)];
  const names = rules.flatMap(([rule, name]) => (isForTcpOnly(rule) ? [] : name));
  return [...new Set(names)];
}

/** A flowtable forwards the later packets of a flow straight from ingress, past every iptables rule. */
export const flowtable: DoctorCheck = async (observed) => {
  if (!observed.privileged || !queuedJobs(observed).includes('boundary')) return [];
  return udpFlowtables(await nftRuleset()).map((name) =>
    problem(
      `the flowtable ${name} carries UDP past the boundary, which runs on NFQUEUE, so most of a unicast flow gets no new tag`,
      `offload TCP alone (meta l4proto tcp flow add @${name}), or use the eBPF dataplane`,
    ),
  );
};
