import { isDeepStrictEqual } from 'node:util';
import { messageOf } from '../../config/errors.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import { IptablesTable, NO_RULES, type IptablesBackend } from '../../kernel/firewall/iptables.js';
import type { Family } from '../../wire/ip/address.js';
import type { FirewallStatus } from '../control/status.js';
import type { Log } from '../log.js';
import { Lease } from './lease.js';
import { mangleRules, needsRules, rawRules, type RulePlan } from './rules.js';

/** A flush is noticed at the next heartbeat; listing the rules catches any subtler change. */
const AUDIT_SECONDS = 10;
const RETRY_SECONDS = 1;

/** Installs the daemon's rules for one family, keeps them there, and renews their lease. */
export class FamilyRules {
  readonly status: FirewallStatus = { ok: true, repairs: 0 };
  private readonly mangle: IptablesTable;
  private readonly raw: IptablesTable;
  private readonly lease: Lease;
  private plan: RulePlan | undefined;
  /** Whether the last look at the rules found nothing to change. */
  private confirmed = false;
  private installedLease = false;
  private used = false;
  private checkedAt = 0;
  private work: Promise<unknown> = Promise.resolve();
  private pending = 0;

  constructor(
    backend: IptablesBackend,
    private readonly family: Family,
    private readonly log: Log,
  ) {
    this.mangle = new IptablesTable(backend, family, 'mangle');
    this.raw = new IptablesTable(backend, family, 'raw');
    this.lease = new Lease(family, log);
  }

  /** Resolves once the kernel has these rules, and none that a crashed daemon left. */
  async apply(plan: RulePlan): Promise<void> {
    const first = this.plan === undefined;
    this.plan = plan;
    if (first || this.used || needsRules(plan, this.family)) await this.sync();
  }

  /** Call four times a second, with the plan as it now stands. */
  keepAlive(plan: RulePlan, now: number): void {
    if (!this.plan) return;
    if (!this.leased) this.lease.pause();
    const flushed = this.leased && !this.lease.renew(now, this.confirmed);
    // A lost heartbeat usually means that the rules were flushed. It shows that heartbeats cannot
    // work here only if the rules had just been found in place.
    this.confirmed = false;
    const changed = !isDeepStrictEqual(plan, this.plan) || this.leased !== this.installedLease;
    const sinceCheck = now - this.checkedAt;
    const due =
      sinceCheck > (flushed || changed || !this.status.ok ? RETRY_SECONDS : AUDIT_SECONDS);
    if (!due || this.pending > 0 || !(this.used || needsRules(plan, this.family))) return;
    this.checkedAt = now;
    this.apply(plan).catch((error: unknown) => this.log.limited('error', messageOf(error)));
  }

  async close(): Promise<void> {
    this.plan = undefined;
    if (this.used) await this.sync();
    this.lease.close();
  }

  private get leased(): boolean {
    return (
      this.plan !== undefined &&
      this.plan.leased &&
      this.lease.works &&
      needsRules(this.plan, this.family)
    );
  }

  private sync(): Promise<void> {
    this.pending++;
    const done = this.work.then(() => this.ensure()).finally(() => this.pending--);
    this.work = done.catch(() => (this.status.ok = false));
    return done;
  }

  private async ensure(): Promise<void> {
    const { plan } = this;
    if (!plan || !needsRules(plan, this.family)) return this.clear();
    this.used = true;
    const raw = await this.raw.ensure(rawRules(plan, this.family)).catch((error: unknown) => {
      const effect = 'with conntrack loaded, routed multicast may be lost';
      this.log.limited('warning', `${messageOf(error)}; ${effect}`);
    });
    const mangle = await this.ensureMangle(plan);
    if (this.leased) this.lease.renew(monotonicSeconds(), false);
    this.confirmed = mangle === 'unchanged';
    this.status.ok = true;
    if (raw !== 'repaired' && mangle !== 'repaired') return;
    this.status.repairs++;
    this.log.limited('warning', 'the firewall rules had been changed, and are restored');
  }

  private async ensureMangle(plan: RulePlan): ReturnType<IptablesTable['ensure']> {
    const leased = (this.installedLease = this.leased);
    try {
      return await this.mangle.ensure(mangleRules({ ...plan, leased }, this.family));
    } catch (error) {
      if (!leased || !/recent|failed/i.test(messageOf(error))) throw error;
      const result = await this.mangle.ensure(mangleRules({ ...plan, leased: false }, this.family));
      this.lease.giveUp("iptables' recent match is not available", 'load the module xt_recent');
      return result;
    }
  }

  private async clear(): Promise<void> {
    try {
      await this.mangle.ensure(NO_RULES);
      await this.raw.ensure(NO_RULES);
    } catch (error) {
      // A machine that needs no rules need not have iptables.
      if (this.used) throw error;
    }
    this.used = this.installedLease = false;
    this.status.ok = true;
  }
}
