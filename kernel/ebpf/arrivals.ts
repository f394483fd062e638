import { CountingProgram } from './counting/memory.js';

export const SENDER_SLOTS = 64;
/** Set in a snapshot's `address` when that sender had no slot, so that its totals mean nothing. */
export const UNCOUNTED = 1n << 63n;

/** One loaded copy of arrivals.bpf.c. */
export class ArrivalsProgram extends CountingProgram {
  private readonly addresses = this.shared.u64('control.addresses').fill(UNCOUNTED);

  /** Without Ethernet addresses, everything that arrives is from one sender. */
  constructor(ethernet: boolean) {
    super('arrivals');
    this.setEthernet(ethernet);
  }

  /** Counts a sender from now on, on top of whatever its slot holds. Returns the slot. */
  admit(address: bigint): number {
    const slot = this.addresses.indexOf(UNCOUNTED);
    this.addresses[slot] = address;
    return slot;
  }

  release(slot: number): void {
    this.addresses[slot] = UNCOUNTED;
  }
}
