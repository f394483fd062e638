import { queueNumbers, type Config } from '../../config/schema.js';
import { tagMatchBytecode } from '../../kernel/firewall/classic-bpf.js';
import type { TableRules } from '../../kernel/firewall/iptables.js';
import { familyOf, formatPrefix } from '../../wire/address.js';
import { BOUNDARY_MARKS, HEARTBEAT_MARK } from './marks.js';

const LEASE_SECONDS = 2;

const MULTICAST = '-d 224.0.0.0/4';
const OWN_SOURCE = '-m addrtype --src-type LOCAL';
const MAYBE_TAGGED = `-m bpf --bytecode "${tagMatchBytecode(true)}"`;
const SURELY_TAGGED = `-m bpf --bytecode "${tagMatchBytecode(false)}"`;
/** With this mask, every packet looks up the same entry: the time of the last heartbeat. */
const RECENT = '-m recent --name tufnet --mask 0.0.0.0';

export interface RulePlan {
  config: Config;
  /** The interfaces filtered through NFQUEUE. */
  filtered: string[];
  /** Whether packets are queued only while heartbeats come, so that a hung daemon holds up none. */
  leased: boolean;
  routesMulticast: boolean;
  maxQueuedBytes?: number;
}

export function needsRules({ config, filtered }: RulePlan): boolean {
  return filtered.length + config.tag.length + config.boundary.length > 0;
}

/** Interface names are safe in these lines because the config's schema allows no syntax in them. */
export function mangleRules(plan: RulePlan): TableRules {
  const { config, filtered } = plan;
  const queues = queueNumbers(config);
  const fits = plan.maxQueuedBytes ? `-m length --length 0:${plan.maxQueuedBytes} ` : '';
  const alive = plan.leased ? `${RECENT} --rcheck --seconds ${LEASE_SECONDS} ` : '';
  const queue = (number: number): string =>
    `${fits}${alive}-j NFQUEUE --queue-num ${number} --queue-bypass`;

  const chains: TableRules['chains'] = {};
  const jumps: string[] = [];
  const out: string[] = [];
  // The kernel loops a copy of our own multicast back, without its socket. Only multicast routing
  // puts that copy on a wire, so it is tagged and filtered there and nowhere else.
  const routed: string[] = [];

  if (plan.leased) out.push(`-o lo -m mark --mark ${HEARTBEAT_MARK} ${RECENT} --set -j DROP`);

  if (config.boundary.length > 0) {
    chains['TUFNET-BOUNDARY'] = config.boundary.map(
      (entry) => `-i ${entry.interface} -j MARK --or-mark ${BOUNDARY_MARKS[entry.per]}`,
    );
    jumps.push('PREROUTING -p udp -j TUFNET-BOUNDARY');
    for (const per of new Set(config.boundary.map((entry) => entry.per))) {
      const bit = BOUNDARY_MARKS[per];
      out.push(`-p udp -m mark --mark ${bit}/${bit} ${queue(queues[`${per}Boundary`])}`);
    }
  }

  if (config.tag.length > 0) {
    chains['TUFNET-TAG'] = [
      `${SURELY_TAGGED} -j RETURN`,
      ...['sport', 'dport'].map(
        (end) => `! ${MULTICAST} -p udp --${end} ${config.probe.port} -j RETURN`,
      ),
      ...config.tag.flatMap(({ to, ports }) => {
        if (familyOf(to.address) !== 'ipv4') return [];
        const ranges = ports.map(({ first, last }) => `--dport ${first}:${last} `);
        return (ranges.length > 0 ? ranges : ['']).map(
          (range) => `-d ${formatPrefix(to)} -p udp ${range}${queue(queues.tagger)}`,
        );
      }),
    ];
    // Unicast is taken before NAT; multicast after local listeners have had the original.
    jumps.push(`OUTPUT ! ${MULTICAST} -p udp -m mark ! --mark ${HEARTBEAT_MARK} -j TUFNET-TAG`);
    out.push(`${MULTICAST} -p udp -m owner --socket-exists -j TUFNET-TAG`);
    routed.push('-p udp -j TUFNET-TAG');
  }

  if (filtered.length > 0) {
    chains['TUFNET-FILTER'] = filtered.map((name) => `-o ${name} ${queue(queues.filter)}`);
    chains['TUFNET-TAGGED'] = [
      `${MULTICAST} -m owner ! --socket-exists ${OWN_SOURCE} -j RETURN`,
      '-j TUFNET-FILTER',
    ];
    routed.push(`${MAYBE_TAGGED} -j TUFNET-FILTER`);
  }

  if (plan.routesMulticast && routed.length > 0) {
    chains['TUFNET-ROUTED'] = routed;
    jumps.push(`FORWARD ${MULTICAST} ${OWN_SOURCE} -j TUFNET-ROUTED`);
  }
  // Every packet meets the jumps, and entering a chain costs it as much as a match does.
  if (needsRules(plan)) {
    chains['TUFNET-OUT'] = out;
    const tags = config.tag.length + config.boundary.length > 0;
    jumps.push(`POSTROUTING ${tags ? '-p udp' : '-o lo'} -j TUFNET-OUT`);
  }
  if (filtered.length > 0) jumps.push(`POSTROUTING ${MAYBE_TAGGED} -j TUFNET-TAGGED`);
  return { chains, jumps };
}

/** A queue drops the copies of a routed multicast packet that share a new conntrack entry. */
export function rawRules({ config, filtered }: RulePlan): TableRules {
  const rules = [
    ...config.boundary.map((entry) => `-i ${entry.interface} -p udp -j CT --notrack`),
    ...(filtered.length > 0 ? [`${MAYBE_TAGGED} -j CT --notrack`] : []),
  ];
  if (rules.length === 0) return { chains: {}, jumps: [] };
  return {
    chains: { 'TUFNET-NOTRACK': rules },
    jumps: [`PREROUTING ${MULTICAST} -j TUFNET-NOTRACK`],
  };
}
