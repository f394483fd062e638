import type { Port } from '../lab/network/node.js';
import type { Family } from '../wire/ip/address.js';
import { native } from './native.js';
import { CPU } from './process.js';

/** A rate whose threshold lies between the two tags of native/sink.h. */
export const THRESHOLD_RATE = '10mbit';

export interface Load {
  /** Ready-made frames, or an ordinary UDP socket's datagrams. One tagged frame in 64 is to drop. */
  kind: 'tagged' | 'untagged' | 'udp';
  seconds: number;
  /** Destination ports, taken in turn; at most 50,000. */
  flows?: number;
  family?: Family;
  /** Ready-made IPv4 frames go to this many addresses in turn, in place of the sink's own. */
  destinations?: { first: string; count: number };
  payloadBytes?: number;
  /** For `udp`: each send is one GSO packet of this many datagrams. */
  segments?: number;
  /** Packets a second. Left out: as many as get through. */
  rate?: number;
  /** Stops after this many. */
  packets?: number;
  /** The most packets on their way at once; 0 floods regardless. */
  window?: number;
  sourcePort?: number;
}

export interface LoadResult {
  /** Of those that arrived. */
  packetsPerSecond: number;
  sent: number;
  sentHigh: number;
  arrived: number;
  arrivedHigh: number;
  arrivedUntagged: number;
  /** From the send call to the sink, for `udp` at a set rate and with a window. */
  medianMicroseconds: number;
  p99Microseconds: number;
}

const nextHops = new WeakMap<Port, string>();

async function nextHop(from: Port): Promise<string> {
  const command = ['ip', '-json', 'neighbor', 'show', 'dev', from.interface];
  const address =
    nextHops.get(from) ??
    (JSON.parse(await from.node.run(command)) as { lladdr: string }[])[0].lladdr;
  nextHops.set(from, address);
  return address;
}

/** Runs native/load.c from one port to another. */
export async function offer(from: Port, sink: Port, load: Load): Promise<LoadResult> {
  const addressOf = (port: Port): string => (load.family === 'ipv6' ? port.address6 : port.address);
  const options = {
    kind: load.kind,
    seconds: load.seconds,
    flows: load.flows ?? 10,
    payload: load.payloadBytes ?? 1000,
    segments: load.segments ?? 1,
    rate: load.rate ?? 0,
    packets: load.packets ?? 0,
    window: load.window ?? (load.kind === 'udp' ? 512 : 2048),
    interface: from.interface,
    'next-hop': await nextHop(from),
    from: addressOf(from),
    'source-port': load.sourcePort ?? 9000,
    to: load.destinations?.first ?? addressOf(sink),
    destinations: load.destinations?.count ?? 1,
    'sink-object': await native('sink.bpf'),
    'sink-namespace': `/run/netns/${sink.node.namespace}`,
    'sink-interface': sink.interface,
  };
  const args = Object.entries(options).flatMap(([name, value]) => [`--${name}`, String(value)]);
  const argv = ['taskset', '--cpu-list', CPU.generator, await native('load'), ...args];
  return JSON.parse(await from.node.run(argv)) as LoadResult;
}

/** Throws unless exactly the packets that should have arrived did, tagged or not as they should. */
export function verify(
  name: string,
  result: LoadResult,
  should: { filter?: boolean; tag: boolean },
): LoadResult {
  const expected = {
    arrived: result.sent - (should.filter ? result.sentHigh : 0),
    arrivedHigh: should.filter ? 0 : result.sentHigh,
    arrivedUntagged: should.tag ? 0 : result.sent,
  };
  const keys = Object.keys(expected) as (keyof typeof expected)[];
  if (result.sent > 0 && keys.every((key) => result[key] === expected[key])) return result;
  throw new Error(`${name}: expected ${JSON.stringify(expected)}, got ${JSON.stringify(result)}`);
}
