import { isDeepStrictEqual } from 'node:util';
import { messageOf } from '../../config/errors.js';
import { Heartbeat } from '../../kernel/firewall/heartbeat.js';
import { IptablesTable, NO_RULES, type IptablesBackend } from '../../kernel/firewall/iptables.js';
import type { Log } from '../log.js';
import { HEARTBEAT_MARK } from './marks.js';
import { mangleRules, needsRules, rawRules, type RulePlan } from './rules.js';
import type { FirewallStatus } from '../control/status.js';

/** A flush is noticed at the next heartbeat; listing the rules catches any subtler change. */
const AUDIT_SECONDS = 10;
const RETRY_SECONDS = 1;

/** Installs the daemon's rules, keeps them there, and renews their lease. */
export class Firewall {
  readonly status: FirewallStatus = { ok: true, repairs: 0 };
  private readonly mangle: IptablesTable;
  private readonly raw: IptablesTable;
  private heartbeat: Heartbeat | undefined;
  private plan: RulePlan | undefined;
  private leaseWorks = true;
  private used = false;
  private checkedSeconds = 0;
  private work: Promise<unknown> = Promise.resolve();
  private pending = 0;

  constructor(
    backend: IptablesBackend,
    private readonly log: Log,
  ) {
    this.mangle = new IptablesTable(backend, 'mangle');
    this.raw = new IptablesTable(backend, 'raw');
  }

  /** Resolves once the kernel has these rules, and none that a crashed daemon left. */
  async apply(plan: RulePlan): Promise<void> {
    const first = this.plan === undefined;
    this.plan = plan;
    if (first || this.used || needsRules(plan)) await this.sync();
  }

  /** Call four times a second, with the plan as it now stands. */
  keepAlive(plan: RulePlan, nowSeconds: number): void {
    if (!this.plan) return;
    const flushed = this.leased && this.beat() === 'delivered';
    const changed = !isDeepStrictEqual(plan, this.plan);
    const sinceCheck = nowSeconds - this.checkedSeconds;
    const due =
      sinceCheck > (flushed || changed || !this.status.ok ? RETRY_SECONDS : AUDIT_SECONDS);
    if (!due || this.pending > 0 || !(this.used || needsRules(plan))) return;
    this.checkedSeconds = nowSeconds;
    this.apply(plan).catch((error: unknown) => this.log.limited('error', messageOf(error)));
  }

  async close(): Promise<void> {
    this.plan = undefined;
    if (this.used) await this.sync();
    this.heartbeat?.close();
  }

  private get leased(): boolean {
    return this.plan !== undefined && this.plan.leased && this.leaseWorks && needsRules(this.plan);
  }

  private beat(): ReturnType<Heartbeat['beat']> {
    return (this.heartbeat ??= new Heartbeat(HEARTBEAT_MARK)).beat();
  }

  private sync(): Promise<void> {
    this.pending++;
    const done = this.work.then(() => this.ensure()).finally(() => this.pending--);
    this.work = done.catch(() => (this.status.ok = false));
    return done;
  }

  private async ensure(): Promise<void> {
    const { plan } = this;
    if (!plan || !needsRules(plan)) return this.clear();
    this.used = true;
    const raw = await this.raw.ensure(rawRules(plan)).catch((error: unknown) => {
      const effect = 'with conntrack loaded, routed multicast may be lost';
      this.log.limited('warning', `${messageOf(error)}; ${effect}`);
    });
    const mangle = await this.ensureMangle(plan);
    if (this.leased) this.beat();
    this.status.ok = true;
    if (raw !== 'repaired' && mangle !== 'repaired') return;
    this.status.repairs++;
    this.log.limited('warning', 'the firewall rules had been changed, and are restored');
  }

  private async ensureMangle(plan: RulePlan): ReturnType<IptablesTable['ensure']> {
    const { leased } = this;
    try {
      return await this.mangle.ensure(mangleRules({ ...plan, leased }));
    } catch (error) {
      if (!leased || !/recent|failed/i.test(messageOf(error))) throw error;
      const result = await this.mangle.ensure(mangleRules({ ...plan, leased: false }));
      this.leaseWorks = false;
      const effect = 'if this daemon hangs, its queues must fill before traffic flows on';
      this.log.always('warning', `iptables' recent match is not available, so ${effect}`);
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
    this.used = false;
    this.status.ok = true;
  }
}
