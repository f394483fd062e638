import { createHash, type Hash } from 'node:crypto';
import { seededRandom } from '../../math/random.js';
import { ReceiverProtocol } from '../../transfer/reliable/protocol/receiver-protocol.js';
import {
  SenderProtocol,
  TICK_SECONDS,
  type ReliableSettings,
} from '../../transfer/reliable/protocol/sender-protocol.js';
import {
  readReliableMessage,
  writeReliableMessage,
  type ReliableMessage,
  type SenderMessage,
} from '../../wire/reliable/messages.js';
import { shareOf } from '../../wire/tfmcc/share.js';

export interface SimulatedHost {
  /** The part of the packets that are lost at random, on the way to it and from it. */
  loss?: number;
  reportLoss?: number;
  /** A filter on its path passes only the packets whose share is below this. */
  passesShare?: number;
  /** How fast its output takes bytes. */
  readBytesPerSecond?: number;
  joinsAt?: number;
  /** From then on it neither hears nor says anything. */
  diesAt?: number;
  /** From then on its output takes nothing. */
  stallsAt?: number;
}

export interface SimulatedStream extends Partial<ReliableSettings> {
  input: Buffer;
  hosts: SimulatedHost[];
  /** The rate is fixed: congestion control is not part of this simulation. */
  bitsPerSecond: number;
  /** How fast the input is made. */
  inputBytesPerSecond?: number;
  /** One way. */
  delaySeconds?: number;
  /** Packets are delayed by up to this much more, which reorders them. */
  jitterSeconds?: number;
  /** Whether a packet is lost before the tree branches, and so for everybody. */
  losesForAll?: (message: SenderMessage, now: number) => boolean;
  seed?: number;
}

export interface HostState extends SimulatedHost {
  id: number;
  protocol: ReceiverProtocol | undefined;
  /** Of what its output has taken. */
  hash: Hash;
  readyAt: number;
}

/** A reliable stream in virtual time, between the real protocol classes and through the real codec. */
export class SimulatedSession {
  now = 0;
  readonly sender: SenderProtocol;
  readonly hosts: HostState[];
  /** When each report reached the sender, and whether it asked for anything. */
  readonly reports: { at: number; isRequest: boolean }[] = [];
  packets = 0;
  /** The most that the input has been ahead of the slowest output. */
  mostLeadBytes = 0;
  private readonly random: () => number;
  private readonly scratch: Buffer;
  /** What arrives in each step. */
  private readonly arrivals = new Map<number, (() => void)[]>();
  /** Every host is visited in each step, so a crowd gets longer ones. */
  private readonly stepSeconds: number;
  private step = 0;
  private credit = 0;

  constructor(private readonly stream: SimulatedStream) {
    const { messageBytes = 1428, hosts, seed = 1 } = stream;
    this.random = seededRandom(seed);
    this.stepSeconds = hosts.length > 100 ? TICK_SECONDS : TICK_SECONDS / 5;
    this.scratch = Buffer.alloc(Math.max(messageBytes, 1024));
    this.sender = new SenderProtocol({ receivers: hosts.length, ...stream, messageBytes }, 0);
    this.hosts = hosts.map((host, id) => ({
      ...host,
      id,
      protocol: undefined,
      hash: createHash('sha256'),
      readyAt: 0,
    }));
  }

  /** Runs until the sender has finished, or for `seconds`. */
  run(seconds: number): this {
    for (const endAt = this.now + seconds; this.now < endAt && !this.sender.isFinished;) {
      this.now = ++this.step * this.stepSeconds;
      for (const arrive of this.arrivals.get(this.step) ?? []) arrive();
      this.arrivals.delete(this.step);
      this.runSender();
      for (const host of this.hosts) this.runHost(host);
    }
    return this;
  }

  private runSender(): void {
    const { sender, stream, now } = this;
    const { input, inputBytesPerSecond = Infinity, bitsPerSecond, messageBytes = 1428 } = stream;
    const { window } = sender;
    const made = Math.min(input.length, Math.floor(inputBytesPerSecond * now));
    if (!window.end) window.write(input.subarray(window.readBytes, made), now);
    if (window.readBytes === input.length) window.finish();
    if (this.step % Math.round(TICK_SECONDS / this.stepSeconds) === 0) {
      for (const message of sender.tick(bitsPerSecond, now))
        this.multicast(this.encode(message), 0);
      const least = sender.table.leastWritten * window.ring.segmentBytes;
      this.mostLeadBytes = Math.max(this.mostLeadBytes, window.readBytes - least);
    }
    this.credit =
      Math.min(this.credit, 1) + (this.stepSeconds * bitsPerSecond) / (8 * messageBytes);
    for (; this.credit >= 1; this.credit--) {
      const share = shareOf(this.packets, false);
      const length = sender.fill(this.scratch, share, now);
      if (length === 0) break;
      this.multicast(Buffer.from(this.scratch.subarray(0, length)), share);
    }
  }

  private multicast(bytes: Buffer, share: number): void {
    this.packets++;
    const message = readReliableMessage(bytes);
    if (!message || message.type === 'report') throw new Error('the sender wrote a bad message');
    if (this.stream.losesForAll?.(message, this.now)) return;
    this.later(() => {
      for (const host of this.hosts) {
        const { loss = 0, passesShare = 1 } = host;
        if (!this.isUp(host) || share >= passesShare || (loss > 0 && this.random() < loss))
          continue;
        if (message.type === 'notice') {
          host.protocol ??= new ReceiverProtocol(
            message,
            `pc${host.id}`,
            host.id,
            this.random,
            this.now,
          );
        }
        host.protocol?.onMessage(message, this.now);
      }
    });
  }

  private runHost(host: HostState): void {
    const { now } = this;
    const { protocol, readBytesPerSecond = Infinity, stallsAt = Infinity, reportLoss = 0 } = host;
    if (!protocol || !this.isUp(host)) return;
    while (now >= host.readyAt && now < stallsAt) {
      const delivery = protocol.take(2 ** 16);
      if (!delivery) break;
      host.hash.update(delivery.bytes);
      host.readyAt = now + delivery.bytes.length / readBytesPerSecond;
      protocol.onWritten(delivery, now);
    }
    const isVerified = protocol.state === 'receiving' ? protocol.isVerified : undefined;
    if (isVerified !== undefined) protocol.finish(isVerified ? 'done' : 'corrupt', now);
    const own = now >= protocol.reportAt ? protocol.poll(now) : undefined;
    if (!own || this.random() < reportLoss) return;
    const report = readReliableMessage(this.encode({ type: 'report', ...own }));
    if (report?.type !== 'report') throw new Error('a receiver wrote a bad message');
    this.later(() => {
      this.reports.push({ at: this.now, isRequest: [...report.wanted].length > 0 });
      this.sender.onReport(host.id, `10.0.${host.id >> 8}.${host.id & 255}`, report, this.now);
    });
  }

  private isUp({ joinsAt = 0, diesAt = Infinity }: HostState): boolean {
    return this.now >= joinsAt && this.now < diesAt;
  }

  private encode(message: ReliableMessage): Buffer {
    return Buffer.from(this.scratch.subarray(0, writeReliableMessage(this.scratch, message)));
  }

  private later(arrive: () => void): void {
    const { delaySeconds = 0.002, jitterSeconds = 0 } = this.stream;
    const step =
      this.step + Math.ceil((delaySeconds + this.random() * jitterSeconds) / this.stepSeconds);
    const list = this.arrivals.get(step) ?? [];
    this.arrivals.set(step, list);
    list.push(arrive);
  }
}

/** The most reports that reached the sender in any `spanSeconds`, as a rate a second. */
export function peakReportRate(reports: { at: number }[], spanSeconds: number): number {
  let [first, most] = [0, 0];
  reports.forEach(({ at }, last) => {
    while (reports[first].at <= at - spanSeconds) first++;
    most = Math.max(most, last - first + 1);
  });
  return most / spanSeconds;
}
