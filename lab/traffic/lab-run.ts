import type { Flow, Receiver, Variant } from '../../scenario/model.js';
import type { FlowTrace, ReceiverTrace } from '../../scenario/results/trace.js';
import { type Address, parseAddress } from '../../wire/ip/address.js';
import { groupOf, portsOf } from '../network/addresses.js';
import type { WallClock } from '../run/clock.js';
import type { Network } from '../network/network.js';
import { addressOf } from '../network/subnet.js';
import type { Program } from '../host/program.js';
import type { DatagramScheduler } from './pacer.js';

/** What the flows of one run share. */
export interface LabRun {
  variant: Variant;
  network: Network;
  clock: WallClock;
  pacer: DatagramScheduler;
  seed: number;
  /** When the last packet sent must have arrived. */
  endAt: number;
  remarks: Set<string>;
}

export interface MeasuredFlow {
  flow: FlowTrace;
  receivers: ReceiverTrace[];
}

export const TTL = 64;

export function destinationOf(flow: Flow, labRun: LabRun): { address: Address; ports: number[] } {
  const index = labRun.variant.flows.indexOf(flow);
  const address = flow.multicast
    ? groupOf(flow, index)
    : addressOf(labRun.network.port(flow.receivers[0].node, flow.from), flow.family);
  return { address: parseAddress(address) as Address, ports: portsOf(flow, index) };
}

/** When a receiver is there, cut to the run. */
export function stayOf(receiver: Receiver, labRun: LabRun): [from: number, to: number] {
  const to = Math.min(receiver.leaveAt, labRun.endAt);
  return [Math.min(receiver.joinAt, to), to];
}

/** Lets a program run until a time, and then ends it. Throws if it ends by itself before. */
export async function runUntil(
  program: Program,
  clock: WallClock,
  seconds: number,
  signal: NodeJS.Signals = 'SIGTERM',
): Promise<void> {
  await Promise.race([program.exited, clock.until(seconds)]);
  if (!program.running) throw program.failure();
  await program.stop(signal);
}
