import { messageOf } from '../../config/errors.js';
import type { Config } from '../../config/schema.js';
import type { Address } from '../../wire/ip/address.js';
import type { Context } from '../context.js';
import { removeDetour } from './ebpf/detour.js';
import { EbpfTagger } from './ebpf/tagger.js';
import { NfqueueTagger } from './nfqueue/tagger.js';
import { PathMtus } from './path-mtus.js';
import { flowStatus, type TaggerStatus } from './status.js';
import {
  kernelJobs,
  JOBS,
  noTotals,
  workOf,
  type Job,
  type Tagger,
  type Totals,
} from './tagger.js';

const FLOWS_SHOWN = 100;

function add(sum: Totals, totals: Totals): Totals {
  for (const name of Object.keys(sum) as (keyof Totals)[]) sum[name] += totals[name];
  return sum;
}

/** Tags this host's UDP and that from untrusted interfaces, and takes tags off where the network ends. */
export class TaggerRole {
  /** The highest rate that a receiver beyond an interface can use, in bit/s, if that is known. */
  usableRate: (destination: Address, outIndex: number) => number | undefined = () => undefined;
  readonly nfqueue: NfqueueTagger;
  /** The jobs that are done through NFQUEUE. */
  queued: Job[] = [];
  private ebpf: EbpfTagger | undefined;
  private readonly mtus = new PathMtus(() => this.ebpf?.followMtus());
  /** Of eBPF taggers that a reload has replaced. */
  private readonly past = noTotals();
  private overflowTold = 0;

  constructor(
    private readonly context: Context,
    private config: Config,
  ) {
    this.nfqueue = new NfqueueTagger(context, this.mtus, config);
  }

  configure(config: Config): void {
    this.config = config;
    this.mtus.configure({ host: config.tag.length > 0, boundary: config.boundary.length > 0 });
    const inKernel = this.configureEbpf(kernelJobs(config));
    this.queued = JOBS.filter((job) => config[job].length > 0 && !inKernel.includes(job));
    this.nfqueue.shared.flows.maxFlows = config.flows.max;
    this.nfqueue.configure(workOf(config, this.queued));
  }

  followLinks(): void {
    this.ebpf?.followLinks();
  }

  /** Call four times a second. */
  keepAlive(): void {
    this.ebpf?.keepAlive();
  }

  /** Call about once a second. */
  review(nowSeconds: number): void {
    const { log } = this.context;
    this.mtus.review(nowSeconds);
    for (const tagger of this.taggers) tagger.review(nowSeconds);
    const failures = this.ebpf?.failures.map((why) => `tags are left as they are on ${why}`);
    log.condition('tagger interfaces', failures?.join('\n') ?? '');

    const { overflowPackets } = this.totals();
    if (overflowPackets === this.overflowTold) return;
    this.overflowTold = overflowPackets;
    const { max } = this.config.flows;
    log.limited(
      'warning',
      `the table of ${max} flows is full (flows.max): new ones share one rate`,
    );
  }

  status(): TaggerStatus {
    const { config, taggers } = this;
    const totals = this.totals();
    const dataplaneOf = (job: Job): TaggerStatus['dataplanes'][Job] =>
      config[job].length === 0 ? null : this.queued.includes(job) ? 'nfqueue' : 'ebpf';
    return {
      dataplanes: {
        tag: dataplaneOf('tag'),
        boundary: dataplaneOf('boundary'),
        untag: dataplaneOf('untag'),
      },
      host: {
        packets: totals.hostPackets,
        bytes: totals.hostBytes,
        untaggablePackets: totals.hostUntaggable,
      },
      boundary: {
        packets: totals.boundaryPackets,
        bytes: totals.boundaryBytes,
        untaggablePackets: totals.boundaryUntaggable,
      },
      untag: {
        interfaces: config.untag.map((name) => ({
          interface: name,
          present: this.context.linkNamed(name) !== undefined,
        })),
        packets: totals.untaggedPackets,
      },
      sendErrors: this.nfqueue.shared.copier.sendErrors,
      flows: taggers.reduce((flows, tagger) => flows + tagger.flowCount(), 0),
      maxFlows: config.flows.max,
      flowsCreated: totals.newFlows,
      overflowPackets: totals.overflowPackets,
      fastestFlows: taggers
        .flatMap((tagger) => tagger.fastestFlows(FLOWS_SHOWN))
        .sort((a, b) => b.bitsPerSecond - a.bitsPerSecond)
        .slice(0, FLOWS_SHOWN)
        .map((flow) =>
          flowStatus(
            flow,
            flow.destination ? this.usableRate(flow.destination, flow.outIndex) : undefined,
          ),
        ),
    };
  }

  close(): void {
    this.nfqueue.close();
    this.closeEbpf();
    this.mtus.close();
  }

  private get taggers(): Tagger[] {
    return this.ebpf ? [this.ebpf, this.nfqueue] : [this.nfqueue];
  }

  private totals(): Totals {
    return this.taggers.reduce((sum, tagger) => add(sum, tagger.totals()), { ...this.past });
  }

  /** Returns the jobs that it has taken. */
  private configureEbpf(jobs: Job[]): Job[] {
    const { context, config } = this;
    let fallback = '';
    try {
      if (jobs.length > 0) this.runEbpf(jobs);
    } catch (error) {
      const cause = messageOf(error);
      if (config.dataplane === 'ebpf')
        throw new Error(`tagger: dataplane ebpf: ${cause}`, { cause: error });
      fallback = `the tagger uses NFQUEUE, which is slower and sends copies, as eBPF failed: ${cause}`;
      jobs = [];
    }
    context.log.condition('tagger dataplane', fallback);
    if (jobs.length === 0) {
      this.closeEbpf();
      context.guard('tagger', () => removeDetour(context));
    }
    return jobs;
  }

  private runEbpf(jobs: Job[]): void {
    const { config } = this;
    // The kernel cannot resize a table.
    if (this.ebpf?.maxFlows !== config.flows.max) {
      const replacement = new EbpfTagger(this.context, this.mtus, config.flows.max);
      this.closeEbpf();
      this.ebpf = replacement;
    }
    this.ebpf.configure(workOf(config, jobs));
    if (this.ebpf.failures.length > 0) throw new Error(this.ebpf.failures[0]);
  }

  private closeEbpf(): void {
    const { ebpf, context } = this;
    this.ebpf = undefined;
    if (!ebpf) return;
    add(this.past, ebpf.totals());
    context.guard('tagger', () => ebpf.close());
  }
}
