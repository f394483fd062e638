import { messageOf } from '../../config/errors.js';
import type { IptablesBackend } from '../../kernel/firewall/iptables.js';
import { sysctl } from '../../kernel/host/proc.js';
import type { FirewallStatus } from '../control/status.js';
import type { Log } from '../log.js';
import { FamilyRules } from './family-rules.js';
import type { RulePlan } from './rules.js';

/** The daemon's rules in iptables and ip6tables. IPv4 works on without the second. */
export class Firewall {
  private readonly ipv4: FamilyRules;
  private readonly ipv6: FamilyRules | undefined;
  private ipv6Failure = '';

  constructor(
    backend: IptablesBackend,
    private readonly log: Log,
  ) {
    this.ipv4 = new FamilyRules(backend, 'ipv4', log);
    const hasIpv6 = sysctl('net/ipv6/conf/lo/disable_ipv6') !== undefined;
    if (hasIpv6) this.ipv6 = new FamilyRules(backend, 'ipv6', log);
  }

  get status(): FirewallStatus {
    const { ok, repairs } = this.ipv4.status;
    return { ok, repairs: repairs + (this.ipv6?.status.repairs ?? 0) };
  }

  /** Resolves once the kernel has these rules, and none that a crashed daemon left. */
  async apply(plan: RulePlan): Promise<void> {
    const ipv6 = this.ipv6?.apply(forIpv6(plan)).catch((error: unknown) => {
      this.ipv6Failure = `: ${messageOf(error)}`;
    });
    await Promise.all([this.ipv4.apply(plan), ipv6]);
    this.tellIpv6();
  }

  /** Call four times a second, with the plan as it now stands. */
  keepAlive(plan: RulePlan, now: number): void {
    this.ipv4.keepAlive(plan, now);
    this.ipv6?.keepAlive(forIpv6(plan), now);
    this.tellIpv6();
  }

  async close(): Promise<void> {
    const results = await Promise.allSettled([this.ipv4.close(), this.ipv6?.close()]);
    for (const result of results) if (result.status === 'rejected') throw result.reason;
  }

  private tellIpv6(): void {
    const text = `IPv6 passes untagged and unfiltered, as its rules cannot be installed${this.ipv6Failure}; mend ip6tables, or use the eBPF dataplane`;
    this.log.condition('ipv6 rules', this.ipv6?.status.ok === false ? text : '');
  }
}

function forIpv6(plan: RulePlan): RulePlan {
  return { ...plan, leased: plan.leased && plan.ipv6OnLoopback };
}
