import { ArrivalsProgram, SENDER_SLOTS, UNCOUNTED } from '../../kernel/ebpf/arrivals.js';
import { kernelNanoseconds } from '../../kernel/ebpf/clock.js';
import type { Link } from '../../kernel/netlink/links.js';
import type { ArrivalSource } from '../../probe/arrivals.js';
import type { ProbeArrival } from '../../probe/upstream.js';
import { BUCKETS } from '../../wire/probe.js';
import { isEthernet, KeptProgram, type Warn } from '../dataplane/ebpf-hook.js';

interface Sender {
  slot: number;
  epoch: number;
  /** As at its last probe. */
  buckets: Uint32Array;
  lastHeard: Uint32Array;
}

/** A responder's counts, kept by kernel/ebpf/arrivals.bpf.c so that no packet leaves the kernel. */
export class EbpfArrivals implements ArrivalSource {
  private readonly program: ArrivalsProgram;
  private readonly kept: KeptProgram;
  /** The one answered longest ago comes first. */
  private readonly senders = new Map<bigint, Sender>();
  private closed = false;

  /** Throws, saying why, when eBPF cannot be used here. */
  constructor(
    link: Link,
    private readonly random32: () => number,
    private readonly nowSeconds: () => number,
    warn: Warn = () => undefined,
  ) {
    this.program = new ArrivalsProgram(isEthernet(link));
    this.kept = new KeptProgram(link, 'ingress', this.program, warn);
  }

  /** Only a sender whose probe is answered gets a slot, so forged probes displace no neighbour. */
  takeProbe(id: number): ProbeArrival | undefined {
    const snapshot = this.closed ? undefined : this.program.snapshots.take(id);
    if (!snapshot) return undefined;
    const address = snapshot.sender & ~UNCOUNTED;
    const sender = this.senders.get(address) ?? this.admit(address);
    this.senders.delete(address);
    this.senders.set(address, sender);

    const packets = snapshot.packets >>> 0;
    let bytes = 0;
    for (let bucket = 0; bucket < BUCKETS; bucket++) {
      bytes = (bytes + snapshot.buckets[bucket]) >>> 0;
      if (snapshot.buckets[bucket] !== sender.buckets[bucket]) sender.lastHeard[bucket] = packets;
    }
    sender.buckets = snapshot.buckets;
    const ageSeconds = Number(kernelNanoseconds() - snapshot.nanoseconds) / 1e9;
    return {
      // Counting starts after a sender's first probe, so nothing may be compared with that one.
      epoch: snapshot.sender === address ? sender.epoch : this.random32(),
      packets,
      bytes,
      arrivalSeconds: this.nowSeconds() - ageSeconds,
      lastHeard: sender.lastHeard,
    };
  }

  /** Call four times a second. */
  keepAlive(): void {
    if (this.closed || !this.kept.restore()) return;
    // Packets went uncounted meanwhile, and no prober may read the gap as loss.
    for (const sender of this.senders.values()) sender.epoch = this.random32();
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.kept.close();
  }

  private admit(address: bigint): Sender {
    let slot = this.senders.size;
    if (slot === SENDER_SLOTS) {
      const [[stalest, evicted]] = this.senders;
      this.senders.delete(stalest);
      slot = evicted.slot;
    }
    this.program.assign(slot, address);
    const [buckets, lastHeard] = [new Uint32Array(BUCKETS), new Uint32Array(BUCKETS)];
    return { slot, epoch: this.random32(), buckets, lastHeard };
  }
}
