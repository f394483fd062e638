import { ArrivalsProgram, SENDER_SLOTS, UNCOUNTED } from '../../kernel/ebpf/arrivals.js';
import { kernelNanoseconds } from '../../kernel/ebpf/clock.js';
import type { KernelLink } from '../../kernel/netlink/links.js';
import type { ArrivalSource } from '../../probe/arrivals.js';
import { TaggedTally } from '../../probe/counting/tally.js';
import { Upstream, type HeardDestination, type ProbeArrival } from '../../probe/upstream.js';
import { isEthernet, KeptProgram, type Warn } from '../dataplane/ebpf-hook.js';

class SlottedUpstream extends Upstream {
  constructor(
    epoch: number,
    readonly slot: number,
  ) {
    super(epoch);
  }
}

/** A responder's counts, kept by kernel/ebpf/arrivals.bpf.c so that no packet leaves the kernel. */
export class EbpfArrivals implements ArrivalSource {
  private readonly program: ArrivalsProgram;
  private readonly kept: KeptProgram;
  /** The one answered longest ago comes first. */
  private readonly senders = new Map<bigint, SlottedUpstream>();
  private closed = false;

  /** Throws, saying why, when eBPF cannot be used here. */
  constructor(
    link: KernelLink,
    private readonly random32: () => number,
    private readonly now: () => number,
    warn: Warn = () => undefined,
  ) {
    this.program = new ArrivalsProgram(isEthernet(link));
    this.kept = new KeptProgram(link, 'ingress', this.program, warn);
  }

  /** Only a sender whose probe is answered gets a slot, so forged probes displace no neighbour. */
  takeProbe(id: number): ProbeArrival | undefined {
    const snapshot = this.closed ? undefined : this.program.snapshots.take(id);
    if (!snapshot) return undefined;
    const address = snapshot.address & ~UNCOUNTED;
    const sender = this.senders.get(address) ?? this.admit(address);
    this.senders.delete(address);
    this.senders.set(address, sender);

    // Counting starts after a sender's first probe, so nothing may be compared with that one.
    const isCounted = snapshot.address === address;
    const counts = isCounted ? snapshot : new TaggedTally().snapshot([]);
    const seconds = this.now() - Number(kernelNanoseconds() - snapshot.nanoseconds) / 1e9;
    const arrival = sender.onProbe(
      counts,
      seconds,
      this.program.readFlows(),
      this.senders.values(),
    );
    this.program.watch(sender.slot, sender.watchList.ids);
    return isCounted ? arrival : { ...arrival, epoch: this.random32() };
  }

  heard(now: number): HeardDestination[] {
    if (this.closed) return [];
    const addresses = this.program.destinations.addressesById();
    return [...this.senders.values()].flatMap((sender) =>
      sender.heard((id) => addresses.get(id), now),
    );
  }

  /** Call four times a second. */
  keepAlive(): void {
    if (this.closed) return;
    const now = this.now();
    this.program.setClock(now);
    for (const [address, sender] of this.senders)
      if (sender.isGone(now)) this.forget(address, sender);
    if (!this.kept.restore()) return;
    // Packets went uncounted meanwhile, and no prober may read the gap as loss.
    for (const sender of this.senders.values()) sender.epoch = this.random32();
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.kept.close();
  }

  private admit(address: bigint): SlottedUpstream {
    const [stalest] = this.senders;
    if (this.senders.size === SENDER_SLOTS) this.forget(...stalest);
    return new SlottedUpstream(this.random32(), this.program.admit(address));
  }

  private forget(address: bigint, { slot }: SlottedUpstream): void {
    this.senders.delete(address);
    this.program.release(slot);
  }
}
