import { messageOf } from '../../../config/errors.js';
import { queueNumbers, type Config } from '../../../config/schema.js';
import { monotonicSeconds } from '../../../kernel/host/clock.js';
import type { PacketQueue, QueueHandler, RawSender } from '../../../kernel/nfqueue/driver.js';
import { DEFAULT_MAX_FLOWS, FlowTable } from '../../../tagger/flow-table.js';
import { IP_MAX_PACKET_BYTES } from '../../../wire/ipv4.js';
import type { Context } from '../../context.js';
import type { TaggingCounts } from '../status.js';
import type { TagRule } from '../tag-rules.js';
import type { TaggedFlow, Tagger, TaggerWork, Totals } from '../tagger.js';
import { Tagging } from './tagging.js';

type Job = 'tagger' | 'flowBoundary' | 'sourceBoundary';

const noCounts = (): TaggingCounts => ({ packets: 0, bytes: 0, untaggablePackets: 0 });

export class NfqueueTagger implements Tagger {
  readonly jobs = new Map<Job, { tagging: Tagging; queue: PacketQueue }>();
  readonly flows = new FlowTable(DEFAULT_MAX_FLOWS, Math.random);
  sendErrors = 0;
  private readonly host = noCounts();
  private readonly boundary = noCounts();
  private sender: RawSender | undefined;

  constructor(
    private readonly context: Context,
    private readonly config: Config,
  ) {}

  configure(work: TaggerWork): void {
    const at = (per: string): TagRule[] =>
      work.boundary
        .filter((b) => b.per === per)
        .map((b) => b.rule)
        .slice(0, 1);
    const all = { tagger: work.tag, flowBoundary: at('flow'), sourceBoundary: at('source') };
    for (const [job, wanted] of Object.entries(all) as [Job, TagRule[]][]) {
      const running = this.jobs.get(job);
      if (wanted.length === 0) {
        running?.queue.close();
        this.jobs.delete(job);
      } else if (running) {
        const { rules } = running.tagging;
        running.tagging.rules = wanted.map(
          (rule) => rules.find((old) => old.signature === rule.signature) ?? rule,
        );
      } else this.start(job, wanted, queueNumbers(this.config)[job]);
    }
  }

  review(nowSeconds: number): void {
    this.flows.sweep(nowSeconds);
  }

  totals(): Totals {
    const { host, boundary, flows } = this;
    return {
      hostPackets: host.packets,
      hostBytes: host.bytes,
      hostUntaggable: host.untaggablePackets,
      boundaryPackets: boundary.packets,
      boundaryBytes: boundary.bytes,
      boundaryUntaggable: boundary.untaggablePackets,
      untaggedPackets: 0,
      newFlows: flows.created,
      overflowPackets: flows.overflowPackets,
    };
  }

  flowCount(): number {
    return this.flows.size;
  }

  fastestFlows(count: number): TaggedFlow[] {
    return [...this.flows.flows()]
      .sort((a, b) => b.bitsPerSecond - a.bitsPerSecond)
      .slice(0, count)
      .map(({ policy, source, destination, ports, bitsPerSecond }) => {
        return {
          rule: policy.name,
          outIndex: policy.outIndex,
          source: unsigned(source),
          destination: unsigned(destination),
          ports,
          bitsPerSecond,
        };
      });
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
const unsigned = (address: number): number => address >>> 0;
