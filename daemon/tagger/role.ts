import { messageOf } from '../../config/errors.js';
import { queueNumbers, type Config } from '../../config/schema.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import type { PacketQueue, QueueHandler, RawSender } from '../../kernel/nfqueue/driver.js';
import { FlowTable, type Flow } from '../../tagger/flow-table.js';
import { formatAddress, IP_MAX_PACKET_BYTES } from '../../wire/ipv4.js';
import type { Context } from '../context.js';
import type { FlowStatus, TaggerStatus, TaggingCounts } from './status.js';
import { TagRule } from './tag-rules.js';
import { Tagging } from './tagging.js';

const FLOWS_SHOWN = 100;
type Job = 'tagger' | 'flowBoundary' | 'sourceBoundary';

function rulesOf({ tag, boundary, b0 }: Config): Record<Job, TagRule[]> {
  const at = (per: 'flow' | 'source', key: TagRule['key']): TagRule[] =>
    boundary.some((entry) => entry.per === per)
      ? [new TagRule({ name: `boundary, per ${per}`, b0 }, key)]
      : [];
  return {
    tagger: tag.map((entry) => TagRule.of(entry, b0)),
    flowBoundary: at('flow', 'ports'),
    sourceBoundary: at('source', 'nothing'),
  };
}

const noCounts = (): TaggingCounts => ({ packets: 0, bytes: 0, untaggablePackets: 0 });

/** Tags this host's UDP, and that which arrives on untrusted interfaces. */
export class TaggerRole {
  readonly jobs = new Map<Job, { tagging: Tagging; queue: PacketQueue }>();
  private readonly flows = new FlowTable();
  private readonly host = noCounts();
  private readonly boundary = noCounts();
  private sender: RawSender | undefined;
  private sendErrors = 0;
  private overflowTold = 0;

  constructor(private readonly context: Context) {}

  configure(config: Config): void {
    this.flows.maxFlows = config.flows.max;
    for (const [job, wanted] of Object.entries(rulesOf(config)) as [Job, TagRule[]][]) {
      const running = this.jobs.get(job);
      if (wanted.length === 0) {
        running?.queue.close();
        this.jobs.delete(job);
      } else if (running) {
        const { rules } = running.tagging;
        running.tagging.rules = wanted.map(
          (rule) => rules.find((old) => old.signature === rule.signature) ?? rule,
        );
      } else this.start(job, wanted, queueNumbers(config)[job]);
    }
  }

  /** Call about once a second. */
  review(nowSeconds: number): void {
    const { flows } = this;
    flows.sweep(nowSeconds);
    if (flows.overflowPackets === this.overflowTold) return;
    this.overflowTold = flows.overflowPackets;
    const text = `the table of ${flows.maxFlows} flows is full (flows.max): new ones share one rate`;
    this.context.log.limited('warning', text);
  }

  status(): TaggerStatus {
    const { flows } = this;
    const fastest = [...flows.flows()].sort((a, b) => b.bitsPerSecond - a.bitsPerSecond);
    return {
      host: { ...this.host },
      boundary: { ...this.boundary },
      sendErrors: this.sendErrors,
      flows: flows.size,
      maxFlows: flows.maxFlows,
      flowsCreated: flows.created,
      overflowPackets: flows.overflowPackets,
      fastestFlows: fastest.slice(0, FLOWS_SHOWN).map(describe),
    };
  }

  close(): void {
    for (const { queue } of this.jobs.values()) queue.close();
    this.sender?.close();
  }

  private start(job: Job, rules: TagRule[], queueNumber: number): void {
    const { context } = this;
    const sender = (this.sender ??= context.driver.openSender((error) => {
      this.sendErrors++;
      context.log.limited('error', messageOf(error));
    }));
    const trusted = job === 'tagger';
    const counts = trusted ? this.host : this.boundary;
    const tagging = new Tagging(trusted, rules, this.flows, sender, counts);
    const tag: QueueHandler['onPacket'] = (packet, start, end, outIndex, mark) => {
      const out = context.linkAt(outIndex);
      return !out || tagging.onPacket(packet, start, end, out, mark, monotonicSeconds());
    };
    const tagOnce: QueueHandler['onPacket'] = (packet, start, end, outIndex, mark) =>
      context.loopCopies.comesTwice(packet, start, outIndex)
        ? context.loopCopies.judge(packet, start, end, outIndex, {
            first: () => true,
            second: () => tag(packet, start, end, outIndex, mark),
          })
        : tag(packet, start, end, outIndex, mark);
    const handler = { onPacket: trusted ? tag : tagOnce, flush: () => sender.flush() };
    const queue = context.openQueue('tagger', queueNumber, IP_MAX_PACKET_BYTES, handler);
    this.jobs.set(job, { tagging, queue });
  }
}

function describe({ source, destination, ports, policy, bitsPerSecond }: Flow): FlowStatus {
  return {
    source: formatAddress(source),
    sourcePort: ports >>> 16 || null,
    destination: destination === 0 ? null : formatAddress(destination),
    destinationPort: ports & 0xffff || null,
    rule: policy.name,
    bitsPerSecond,
  };
}
