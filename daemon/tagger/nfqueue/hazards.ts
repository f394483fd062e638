// A copy is a new packet from the daemon's socket. These set-ups would treat it otherwise than the
// original, so the packets that they concern are left as they are.
import type { Config } from '../../../config/schema.js';
import {
  CHAIN_PREFIX,
  IptablesTable,
  type IptablesBackend,
} from '../../../kernel/firewall/iptables.js';
import { listNftChains, listNftRules, nftGeneration } from '../../../kernel/firewall/nftables.js';
import {
  hasOutgoingIpsecPolicy,
  routingSelectors,
  type RuleSelector,
} from '../../../kernel/netlink/policies.js';
import { FAMILIES } from '../../../wire/ip/address.js';
import type { Job } from '../tagger.js';

const NF_INET_POST_ROUTING = 4;
const MANGLE_PRIORITY = -150;
/** Listing legacy tables takes a fork. */
const LEGACY_SECONDS = 10;
const BY_TRANSPORT: RuleSelector[] = ['IP_PROTO', 'SPORT_RANGE', 'DPORT_RANGE'];

export const USE_EBPF = 'the eBPF dataplane has no such limit';

const LEFT_ALONE = {
  nat: 'UDP whose destination NAT has rewritten',
  ipsec: 'UDP that an IPsec policy protects',
  lateOwnerRules: "this machine's own UDP, since an nftables postrouting chain asks who sent it",
  routedByMark: 'marked unicast, except into a tunnel, since ip rules route by the mark',
  ownRoutedByMore: "this machine's own unicast, since ip rules route by user, protocol or port",
  forwardedRoutedByMore:
    'forwarded unicast, since ip rules route by source, interface, protocol or port',
};

export type Hazards = Record<keyof typeof LEFT_ALONE, boolean>;

export function describeHazards(hazards: Hazards, jobs: readonly Job[]): string[] {
  const own = jobs.includes('tag') || jobs.includes('untag');
  const forwarded = jobs.includes('boundary') || jobs.includes('untag');
  const concerns = { lateOwnerRules: own, ownRoutedByMore: own, forwardedRoutedByMore: forwarded };
  return (Object.keys(LEFT_ALONE) as (keyof Hazards)[])
    .filter(
      (name) => hazards[name] && { nat: true, ipsec: true, routedByMark: true, ...concerns }[name],
    )
    .map(
      (name) =>
        `NFQUEUE leaves untagged, or with the tag that it has, ${LEFT_ALONE[name]}; ${USE_EBPF}`,
    );
}

/** For `doctor`: what these jobs would leave alone on this machine, as "what; remedy". */
export async function nfqueueHazards(config: Config, jobs: readonly Job[]): Promise<string[]> {
  if (jobs.length === 0) return [];
  const survey = new HazardSurvey(config.nfqueue.iptables);
  await survey.refresh(0);
  return describeHazards(survey.found, jobs);
}

export class HazardSurvey {
  readonly found: Hazards = {
    nat: false,
    ipsec: false,
    lateOwnerRules: false,
    routedByMark: false,
    ownRoutedByMore: false,
    forwardedRoutedByMore: false,
  };
  private readonly natTables: IptablesTable[];
  private generation: number | undefined;
  private nat = { nft: false, legacy: false };
  private legacyListedAt = -Infinity;

  constructor(backend: IptablesBackend) {
    this.natTables = FAMILIES.map((family) => new IptablesTable(backend, family, 'nat'));
  }

  async refresh(now: number): Promise<void> {
    const { found, nat } = this;
    const selectors = routingSelectors();
    const routesBy = (...names: RuleSelector[]): boolean =>
      names.some((name) => selectors.has(name));
    found.ipsec = hasOutgoingIpsecPolicy();
    found.routedByMark = routesBy('FWMARK');
    found.ownRoutedByMore = routesBy('UID_RANGE', ...BY_TRANSPORT);
    found.forwardedRoutedByMore = routesBy('source', 'IIFNAME', 'UID_RANGE', ...BY_TRANSPORT);

    const generation = nftGeneration();
    if (generation !== this.generation) this.readNftables();
    this.generation = generation;
    if (!this.natTables[0].onNfTables && now - this.legacyListedAt >= LEGACY_SECONDS) {
      this.legacyListedAt = now;
      const listed = this.natTables.map((table) => table.hasRules().catch(() => false));
      nat.legacy = (await Promise.all(listed)).includes(true) && !this.natTables[0].onNfTables;
    }
    found.nat = nat.nft || nat.legacy;
  }

  private readNftables(): void {
    const [chains, rules] = [listNftChains(), listNftRules()];
    const rulesBeside = ({ family, table }: (typeof chains)[number]): typeof rules =>
      rules.filter((rule) => rule.family === family && rule.table === table);
    this.nat.nft = chains.some(
      (chain) =>
        chain.type === 'nat' && rulesBeside(chain).some((rule) => rule.chain === chain.name),
    );
    this.found.lateOwnerRules = chains
      .filter(({ hook, type }) => hook === NF_INET_POST_ROUTING && type === 'filter')
      // In the chain that holds our jump, other rules come before it and so see the original.
      .filter(
        ({ name, table, priority = 0 }) =>
          priority >= MANGLE_PRIORITY && `${table} ${name}` !== 'mangle POSTROUTING',
      )
      .some((chain) =>
        rulesBeside(chain).some((rule) => rule.readsSocket && !rule.chain.startsWith(CHAIN_PREFIX)),
      );
  }
}
