import { createInterface } from 'node:readline';
import { ipBytes, leavesTagged } from '../../scenario/datagrams.js';
import type { Flow, Receiver } from '../../scenario/model.js';
import type { FlowTrace, ReceiverTrace, Series } from '../../scenario/results/trace.js';
import { formatEndpoint } from '../../wire/ip/address.js';
import { TUFNET } from '../daemons/daemon.js';
import type { Port } from '../network/node.js';
import { addressOf } from '../network/subnet.js';
import { Readings } from '../run/readings.js';
import { destinationOf, stayOf, type LabRun, type MeasuredFlow } from './lab-run.js';

const MAX_INTERVAL_SECONDS = 0.1;

/** What the lab uses of a line from `send --json` or `recv --json`. */
interface EndpointReport {
  unixSeconds: number;
  seconds: number;
  ipBytes: number;
  clr?: { address: string } | null;
}

interface EndpointProgram {
  args: string[];
  port: Port;
  stay: [from: number, to: number];
  signal: NodeJS.Signals;
  onLine?(line: EndpointReport, seconds: number): void;
}

/** `tufnet send` and `tufnet recv`, as a user runs them. */
export async function runTfmcc(flow: Flow, labRun: LabRun): Promise<MeasuredFlow> {
  const [sender, ...receivers] = await Promise.all([
    send(flow, labRun),
    ...flow.receivers.map((receiver) => receive(flow, receiver, labRun)),
  ]);
  return { flow: sender, receivers };
}

async function send(flow: Flow, labRun: LabRun): Promise<FlowTrace> {
  const { variant, network } = labRun;
  const tagged = leavesTagged(flow, variant);
  const rateFlag = (flag: string, rate = Infinity): string[] =>
    rate < Infinity ? [flag, `${Math.round(rate)}bit`] : [];
  const nodes = new Map(
    flow.receivers.map(({ node }) => [addressOf(network.port(node, flow.from), flow.family), node]),
  );
  const clr: NonNullable<FlowTrace['clr']> = [];
  const sent = await runEndpoint(flow, labRun, {
    args: [
      ...['send', '--packet-size', String(ipBytes(flow.payloadBytes[0], tagged, flow.family))],
      ...(tagged ? ['--b0', String(variant.b0)] : ['--no-tag']),
      ...(tagged && flow.weight !== 1 ? ['--weight', String(flow.weight)] : []),
      ...(tagged && flow.guarantee > 0 ? rateFlag('--guarantee', flow.guarantee) : []),
      ...(flow.multirate ? ['--multirate'] : []),
      ...rateFlag('--min-rate', flow.minBitsPerSecond),
      ...rateFlag('--max-rate', flow.bitsPerSecond),
    ],
    port: network.port(flow.from, flow.receivers[0].node),
    stay: [flow.startAt, flow.stopAt],
    signal: 'SIGTERM',
    onLine(line, atSeconds) {
      const node = nodes.get(hostOf(line.clr?.address ?? '')) ?? null;
      if (node !== (clr.at(-1)?.node ?? null)) clr.push({ atSeconds, node });
    },
  });
  return { flow: flow.name, sent, clr };
}

/** The address alone, whether or not a port follows it. */
function hostOf(endpoint: string): string {
  return /^\[(.*)\]|^([\d.]+):\d+$/.exec(endpoint)?.slice(1).join('') ?? endpoint;
}

async function receive(flow: Flow, receiver: Receiver, labRun: LabRun): Promise<ReceiverTrace> {
  const rate = await runEndpoint(flow, labRun, {
    args: ['recv'],
    port: labRun.network.port(receiver.node, flow.from),
    stay: stayOf(receiver, labRun),
    signal: receiver.killed ? 'SIGKILL' : 'SIGTERM',
  });
  return { flow: flow.name, node: receiver.node, rate };
}

/** Runs one sending or receiving command for its stay, and returns the rate that it reported. */
export async function runEndpoint(
  flow: Flow,
  labRun: LabRun,
  endpoint: EndpointProgram,
): Promise<Series> {
  const { variant, clock } = labRun;
  const { args, port, stay } = endpoint;
  const { address, ports } = destinationOf(flow, labRun);
  const interval = Math.min(variant.sampleSeconds, MAX_INTERVAL_SECONDS);
  const readings = new Readings<number>(variant);
  await clock.until(stay[0]);
  const program = port.node.spawn([
    ...[
      ...TUFNET,
      ...args,
      '--group',
      formatEndpoint(address, ports[0]),
      '--interface',
      port.interface,
    ],
    ...['--json', '--interval', String(interval)],
  ]);
  let first = true;
  createInterface(program.child.stdout).on('line', (text) => {
    if (!text.endsWith('}')) return;
    const line = JSON.parse(text) as EndpointReport;
    const seconds = clock.ofUnixSeconds(line.unixSeconds);
    if (first) readings.add(seconds - line.seconds, 0);
    first = false;
    readings.add(seconds, line.ipBytes);
    endpoint.onLine?.(line, seconds);
  });
  await Promise.race([program.exited, clock.until(stay[1])]);
  // A receiver exits by itself when the stream has ended.
  if (program.running) await program.stop(endpoint.signal);
  else if (clock.now() < flow.stopAt) throw program.failure();
  return readings.bitsPerSecond((bytes) => bytes);
}
