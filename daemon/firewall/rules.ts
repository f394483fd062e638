import { queueNumbers, type Config } from '../../config/schema.js';
import { hopTagMatchBytecode, tagMatchBytecode } from '../../kernel/firewall/classic-bpf.js';
import { heartbeatMatches } from '../../kernel/firewall/heartbeat.js';
import { NO_RULES, type TableRules } from '../../kernel/firewall/iptables.js';
import { familyOf, formatPrefix, type Family } from '../../wire/ip/address.js';
import { BOUNDARY_MARKS, boundaryClasses, OWN_MARK } from './marks.js';

export const LEASE_SECONDS = 2;

const bpf = (bytecode: string): string => `-m bpf --bytecode "${bytecode}"`;
const MATCHES = {
  ipv4: {
    group: '-d 224.0.0.0/4',
    tooBig: '-p icmp --icmp-type fragmentation-needed',
    maybeTagged: bpf(tagMatchBytecode(true)),
    surelyTagged: bpf(tagMatchBytecode(false)),
  },
  ipv6: {
    group: '-d ff00::/8',
    tooBig: '-p icmpv6 --icmpv6-type packet-too-big',
    maybeTagged: `! -p icmpv6 ${bpf(hopTagMatchBytecode(true))}`,
    surelyTagged: bpf(hopTagMatchBytecode(false)),
  },
};
const OWN_SOURCE = '-m addrtype --src-type LOCAL';

export interface RulePlan {
  /** With only those of `tag`, `boundary` and `untag` that go through NFQUEUE. */
  config: Config;
  /** The interfaces filtered through NFQUEUE. */
  filtered: string[];
  /** Whether packets are queued only while heartbeats come, so that a hung daemon holds up none. */
  leased: boolean;
  ipv6OnLoopback: boolean;
  routesMulticast: boolean;
  /** Asking for a packet's connection turns tracking on, so the rules do so only where it is on. */
  hasNat: boolean;
  /** Later rules that ask who sent a packet miss one that outlives its socket in a queue. */
  hasLateOwnerRules: boolean;
  maxQueuedBytes?: number;
}

function tagsOf({ tag }: Config, family: Family): Config['tag'] {
  return tag.filter(({ to }) => familyOf(to.address) === family);
}

function interfacesOf(boundary: Config['boundary']): string[] {
  return [...new Set(boundary.map((entry) => entry.interface))];
}

export function needsRules({ config, filtered }: RulePlan, family: Family): boolean {
  return (
    filtered.length + tagsOf(config, family).length + config.boundary.length + config.untag.length >
    0
  );
}

function queueTarget(
  plan: RulePlan,
  family: Family,
  name: keyof ReturnType<typeof queueNumbers>,
): string {
  const fits = plan.maxQueuedBytes ? `-m length --length 0:${plan.maxQueuedBytes} ` : '';
  const alive = plan.leased
    ? `${heartbeatMatches(family).recent} --rcheck --seconds ${LEASE_SECONDS} `
    : '';
  return `${fits}${alive}-j NFQUEUE --queue-num ${queueNumbers(plan.config)[name]} --queue-bypass`;
}

/** What is never replaced with a copy, which would go in the clear or miss its connection. */
function notCopied({ hasNat, hasLateOwnerRules }: RulePlan): string[] {
  const rewritten = ['DNAT --ctdir ORIGINAL', 'SNAT --ctdir REPLY'].map(
    (state) => `-m conntrack --ctstate ${state}`,
  );
  return [
    '-o lo',
    '-m policy --dir out --pol ipsec',
    ...(hasNat ? rewritten : []),
    ...(hasLateOwnerRules ? [OWN_SOURCE] : []),
  ].map((match) => `${match} -j RETURN`);
}

function notProbes({ config }: RulePlan, family: Family): string[] {
  return ['sport', 'dport'].map(
    (end) => `! ${MATCHES[family].group} -p udp --${end} ${config.probe.port} -j RETURN`,
  );
}

function tagChain(plan: RulePlan, family: Family): string[] {
  return [
    `${MATCHES[family].surelyTagged} -j RETURN`,
    ...notProbes(plan, family),
    `-m mark --mark ${OWN_MARK}/${OWN_MARK} -j RETURN`,
    ...tagsOf(plan.config, family).flatMap(({ to, ports }) => {
      const ranges = ports.map(({ first, last }) => `--dport ${first}:${last} `);
      return (ranges.length > 0 ? ranges : ['']).map(
        (range) => `-d ${formatPrefix(to)} -p udp ${range}${queueTarget(plan, family, 'tagger')}`,
      );
    }),
  ];
}

/**
 * Packets are queued last in POSTROUTING, when the firewall and the routes have had their say.
 * Interface names are safe in these lines because the config's schema allows no syntax in them.
 */
export function mangleRules(plan: RulePlan, family: Family): TableRules {
  const { boundary, untag } = plan.config;
  const { group, maybeTagged } = MATCHES[family];
  const queue = queueTarget.bind(undefined, plan, family);
  const rules: TableRules = { chains: {}, jumps: [] };
  const { chains, jumps } = rules;
  const copied: string[] = [];
  // The kernel loops a copy of our own multicast back, without its socket. Only multicast routing
  // puts that copy on a wire, so it is tagged and filtered there and nowhere else.
  const routed: string[] = [];

  if (plan.leased) {
    const { beat, recent } = heartbeatMatches(family);
    chains['TUFNET-LEASE'] = [`${beat} ${recent} --set -j DROP`];
    rules.firstJump = 'OUTPUT -o lo -j TUFNET-LEASE';
  }

  if (boundary.length > 0) {
    const { classes, mask } = boundaryClasses(boundary);
    chains['TUFNET-BOUNDARY'] = classes.flatMap(({ interfaces, mark }) =>
      interfaces.map((name) => `-i ${name} -j MARK --set-xmark ${mark}/${mask}`),
    );
    // Unicast is marked once it has its route. Multicast that nftables duplicates skips FORWARD.
    jumps.push(
      `PREROUTING ${group} -p udp -j TUFNET-BOUNDARY`,
      'FORWARD -p udp -j TUFNET-BOUNDARY',
    );
    const pers = [...new Set(classes.map(({ per }) => per))];
    for (const per of pers) {
      copied.push(
        `-m mark --mark ${BOUNDARY_MARKS[per]}/${BOUNDARY_MARKS[per]} ${queue(`${per}Boundary`)}`,
      );
    }
    // The errors that go to senders behind a boundary tell it the MTUs of their paths.
    chains['TUFNET-TOO-BIG'] = interfacesOf(boundary).map(
      (name) => `-o ${name} ${queue(`${pers[0]}Boundary`)}`,
    );
    jumps.push(`POSTROUTING ${MATCHES[family].tooBig} -j TUFNET-TOO-BIG`);
  }

  if (tagsOf(plan.config, family).length > 0) {
    chains['TUFNET-TAG'] = tagChain(plan, family);
    copied.push('-m owner --socket-exists -j TUFNET-TAG');
    if (family === 'ipv4') routed.push('-p udp -j TUFNET-TAG');
  }

  // Every packet on the machine is tested against the jumps, so there are as few as will do.
  if (copied.length > 0) {
    chains['TUFNET-OUT'] = [...notCopied(plan), ...copied];
    jumps.push('POSTROUTING -p udp -j TUFNET-OUT');
  }

  if (plan.filtered.length + untag.length > 0) {
    chains['TUFNET-FILTER'] = [
      ...untag.map((name) => `-o ${name} -p udp -j TUFNET-UNTAG`),
      ...plan.filtered.map((name) => `-o ${name} ${queue('filter')}`),
    ];
    if (untag.length > 0)
      chains['TUFNET-UNTAG'] = [...notCopied(plan), ...notProbes(plan, family), queue('untag')];
    chains['TUFNET-TAGGED'] = [
      `${group} -m owner ! --socket-exists ${OWN_SOURCE} -j RETURN`,
      '-j TUFNET-FILTER',
    ];
    routed.push(`${maybeTagged} -j TUFNET-FILTER`);
    jumps.push(`POSTROUTING ${maybeTagged} -j TUFNET-TAGGED`);
  }

  // IPv6 routes the copy that the tagger sends, and so has no need to tag here.
  if (plan.routesMulticast && routed.length > 0) {
    chains['TUFNET-ROUTED'] = routed;
    jumps.push(`FORWARD ${group} ${OWN_SOURCE} -j TUFNET-ROUTED`);
  }
  return rules;
}

/** A queue drops the copies of a routed multicast packet that share a new conntrack entry. */
export function rawRules({ config, filtered }: RulePlan, family: Family): TableRules {
  const { group, maybeTagged } = MATCHES[family];
  const rules = [
    ...interfacesOf(config.boundary).map((name) => `-i ${name} -p udp -j CT --notrack`),
    ...(filtered.length + config.untag.length > 0 ? [`${maybeTagged} -j CT --notrack`] : []),
  ];
  if (rules.length === 0) return NO_RULES;
  return { chains: { 'TUFNET-NOTRACK': rules }, jumps: [`PREROUTING ${group} -j TUFNET-NOTRACK`] };
}
