import { TaggerProgram, type Totals } from '../../../kernel/ebpf/tagging/program.js';
import type { KernelRule } from '../../../kernel/ebpf/tagging/rules.js';
import type { Link } from '../../../kernel/netlink/links.js';
import { idleLimitSeconds } from '../../../tagger/flow-table.js';
import { FAMILIES } from '../../../wire/ip/address.js';
import type { Context } from '../../context.js';
import { isEthernet } from '../../dataplane/ebpf-hook.js';
import { OWN_MARK } from '../../firewall/marks.js';
import type { PathMtus } from '../path-mtus.js';
import type { TagRule } from '../tag-rules.js';
import type { TaggedFlow, Tagger, TaggerWork } from '../tagger.js';
import { Detour, DETOUR_INTERFACES } from './detour.js';
import { EgressHooks } from './hooks.js';

/** The program runs on when the daemon hangs, so it tags only this long after each sign of life. */
const LEASE_SECONDS = 1.5;
/** What is routed to one of these has met the tagger there, before it reaches a port. */
const KINDS_WITH_PORTS = ['bridge', 'bond', 'team'];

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
  private known: Link[] = [];

  /** Throws, saying why, when eBPF cannot be used here. */
  constructor(
    private readonly context: Context,
    private readonly mtus: PathMtus,
    readonly maxFlows: number,
  ) {
    const warn = (text: string): void => context.log.limited('warning', text);
    const program = (this.program = new TaggerProgram(maxFlows));
    this.detour = new Detour(context, program, warn);
    this.hooks = {
      tag: new EgressHooks(program.tag, warn),
      untag: new EgressHooks(program.untag, warn),
    };
    program.set('ownMark', OWN_MARK);
    program.watchReports(({ family, mtu, from, quote }) => {
      if (from) mtus.tellSender(quote, mtu, from);
      else mtus.learn(family, mtu);
    });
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
    this.program.set('probePort', work.probePort);
    this.program.lease(LEASE_SECONDS);
    this.followLinks();
  }

  followLinks(): void {
    const { context, program, work } = this;
    if (!work) return;
    const tags = this.rules.size > 0;
    if (tags) this.detour.ensure();
    else this.detour.close();

    const boundaries = work.boundary.flatMap(({ name, rule }) => {
      const link = context.linkNamed(name);
      return link ? { link, rule } : [];
    });
    // A boundary that is a bridge's port also covers what is bridged to the other ports.
    const bridges = boundaries.map(({ link }) => link.master);
    const tagged = context.allLinks().filter((link) => tags && this.leadsOut(link, bridges));
    const untagged = work.untag.flatMap((name) => context.linkNamed(name) ?? []);

    const known = [...tagged, ...untagged];
    for (const link of known) {
      const boundary = boundaries.some((at) => at.link.index === link.index);
      program.setLink(link.index, { mtu: link.mtu, ethernet: isEthernet(link), boundary });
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

  totals(): Totals {
    return this.program.read();
  }

  flowCount(): number {
    return this.totals().newFlows - this.program.flows.expired;
  }

  fastestFlows(count: number): TaggedFlow[] {
    const names = new Map([...this.rules.values()].map(({ id, rule }) => [id, rule.policy.name]));
    return this.program.flows.fastest(count).flatMap(({ ruleId, ...flow }) => {
      const rule = names.get(ruleId);
      return rule === undefined ? [] : { ...flow, rule };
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

  private leadsOut({ name, loopback, master }: Link, bridges: (number | undefined)[]): boolean {
    if (loopback || DETOUR_INTERFACES.includes(name)) return false;
    if (master === undefined || bridges.includes(master)) return true;
    return !KINDS_WITH_PORTS.includes(this.context.linkAt(master)?.kind ?? '');
  }

  private kernelRule({ signature, policy, key, entry }: TagRule, from: number): KernelRule {
    const id = this.rules.get(signature)?.id ?? 0;
    const { to, ports = [], layers = [] } = entry ?? {};
    return { id, from, to, ports, layers, key, b0: policy.b0, burstSeconds: policy.burstSeconds };
  }
}
