import { TaggerProgram, type TaggerTotals } from '../../../kernel/ebpf/tagging/program.js';
import type { KernelRule } from '../../../kernel/ebpf/tagging/rules.js';
import type { KernelLink } from '../../../kernel/netlink/links.js';
import { idleLimitSeconds } from '../../../tagger/flow-table.js';
import { ASSUMED_TIGHT_SIZES, HEADER_SIZES } from '../../../tagger/tight-sizes.js';
import { FAMILIES } from '../../../wire/ip/address.js';
import type { Context } from '../../context.js';
import { isEthernet } from '../../dataplane/ebpf-hook.js';
import type { PathMtus } from '../path-mtus.js';
import type { TagRule } from '../tag-rules.js';
import type { TaggedFlow, Tagger, TaggerWork } from '../tagger.js';
import { Detour, DETOUR_INTERFACES, needsRoute } from './detour.js';
import { EgressHooks } from './hooks.js';

/** The program runs on when the daemon hangs, so it tags only this long after each sign of life. */
const LEASE_SECONDS = 1.5;

/** Tags, retags and untags in the kernel. */
export class EbpfTagger implements Tagger {
  /** Why some interfaces have no program. */
  failures: string[] = [];
  private readonly program: TaggerProgram;
  private readonly detour: Detour;
  private readonly hooks: Record<'tag' | 'untag', EgressHooks>;
  private work: TaggerWork | undefined;
  private rules = new Map<string, { id: number; rule: TagRule }>();
  private lastRuleId = 0;
  private known: KernelLink[] = [];

  /** Throws, saying why, when eBPF cannot be used here. */
  constructor(
    private readonly context: Context,
    private readonly mtus: PathMtus,
    /** The indexes of the interfaces that routes for the rules' destinations lead to. */
    private readonly waysOut: () => ReadonlySet<number>,
    readonly maxFlows: number,
  ) {
    const warn = (text: string): void => context.log.limited('warning', text);
    const program = (this.program = new TaggerProgram(maxFlows));
    this.detour = new Detour(context, program, warn);
    this.hooks = {
      tag: new EgressHooks(program.tag, warn),
      untag: new EgressHooks(program.untag, warn),
    };
    program.watchMtus((family, mtu) => mtus.learn(family, mtu));
    program.setTightSizes('assumed', ASSUMED_TIGHT_SIZES);
    program.setTightSizes('header', HEADER_SIZES);
    this.followMtus();
  }

  configure(work: TaggerWork): void {
    this.work = work;
    this.rules = new Map(
      [...work.tag, ...work.boundary.map(({ rule }) => rule)].map((rule) => [
        rule.signature,
        this.rules.get(rule.signature) ?? { id: ++this.lastRuleId, rule },
      ]),
    );
    this.program.set('probe_port', work.probePort);
    this.program.lease(LEASE_SECONDS);
    this.followLinks();
  }

  followLinks(): void {
    const { context, program, work } = this;
    if (!work) return;
    const tags = this.rules.size > 0;
    if (tags) this.detour.ensure();
    else this.detour.close();

    const boundaries = work.boundary.flatMap(({ entry, rule }) => {
      const link = context.linkNamed(entry.interface);
      return link ? { link, rule } : [];
    });
    const tagged = tags
      ? this.linksToHook(
          work,
          boundaries.map(({ link }) => link),
        )
      : [];
    const untagged = work.untag.flatMap((name) => context.linkNamed(name) ?? []);

    const known = [...tagged, ...untagged];
    for (const link of known) {
      const boundary = boundaries.some((at) => at.link.index === link.index);
      const { index, mtu } = link;
      program.setLink(index, {
        mtu,
        ethernet: isEthernet(link),
        boundary,
        needsRoute: needsRoute(link),
      });
    }
    const indexes = new Set(known.map((link) => link.index));
    for (const { index } of this.known) if (!indexes.has(index)) program.deleteLink(index);
    this.known = known;

    program.setRules([
      ...work.tag.map((rule) => this.kernelRule(rule, 0)),
      ...boundaries.map(({ link, rule }) => this.kernelRule(rule, link.index)),
    ]);
    this.failures = [...this.hooks.untag.follow(untagged), ...this.hooks.tag.follow(tagged)];
  }

  followMtus(): void {
    for (const family of FAMILIES)
      this.program.setTightSizes(family, this.mtus.tight[family].sizes);
  }

  keepAlive(): void {
    this.program.lease(LEASE_SECONDS);
    for (const part of [this.detour, this.hooks.untag, this.hooks.tag]) part.keepAlive();
  }

  review(): void {
    const flows = this.flowCount();
    this.program.sweep(idleLimitSeconds(flows, this.maxFlows));
    if (this.failures.length > 0) this.followLinks();
  }

  totals(): TaggerTotals {
    return this.program.read();
  }

  flowCount(): number {
    return this.totals().newFlows - this.program.flows.expired;
  }

  fastestFlows(count: number): TaggedFlow[] {
    const policies = new Map([...this.rules.values()].map(({ id, rule }) => [id, rule.policy]));
    return this.program.flows.fastest(count).flatMap(({ ruleId, ...flow }) => {
      const policy = policies.get(ruleId);
      return policy ? { ...flow, policy } : [];
    });
  }

  close(): void {
    try {
      this.hooks.tag.follow([]);
      this.hooks.untag.follow([]);
      this.detour.close();
    } finally {
      this.program.close();
    }
  }

  private linksToHook({ filtered }: TaggerWork, boundaries: KernelLink[]): KernelLink[] {
    const waysOut = this.waysOut();
    // A boundary that is a bridge's port also covers what is bridged to the other ports.
    const bridges = boundaries.flatMap(({ master }) =>
      master !== undefined && this.context.linkAt(master)?.kind === 'bridge' ? master : [],
    );
    return this.context.allLinks().filter((link) => {
      // What passes a VRF's own interface meets the tagger on the one that it leaves by.
      if (link.loopback || link.kind === 'vrf' || DETOUR_INTERFACES.includes(link.name))
        return false;
      const isBridged = link.master !== undefined && bridges.includes(link.master);
      return (
        waysOut.has(link.index) ||
        isBridged ||
        boundaries.includes(link) ||
        filtered.includes(link.name)
      );
    });
  }

  private kernelRule({ signature, policy, key, entry }: TagRule, from: number): KernelRule {
    const id = this.rules.get(signature)?.id ?? 0;
    const { to, ports, layers, carrier, sparesDiscovery } = entry;
    const alwaysSplits = entry.split === 'always';
    return { ...policy, id, from, to, ports, layers, key, carrier, alwaysSplits, sparesDiscovery };
  }
}
