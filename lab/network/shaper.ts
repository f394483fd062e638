import type { Link } from '../../scenario/model.js';
import { burstBytes, defaultQueueBytes, MTU } from '../../scenario/shaping.js';
import type { Port } from './node.js';
import { run } from '../host/program.js';

export interface Shaping {
  /** Of IP packets. Absent or Infinity: no limit. */
  bitsPerSecond?: number;
  /** By default 50 ms of traffic. */
  queueBytes?: number;
  classes?: Link['classes'];
}

/** Leaves the Ethernet header out of every length, so that rates count IP bytes. */
const IP_BYTES = 'stab overhead -14';

/** `tc` commands that put a drop-tail queue and a rate limit on an interface, or change them. */
export function shaperCommands(device: string, shaping: Shaping): string[] {
  const { bitsPerSecond = Infinity, classes } = shaping;
  if (bitsPerSecond === Infinity) return [];
  const limit = `limit ${shaping.queueBytes ?? defaultQueueBytes(bitsPerSecond)}`;
  const root = `qdisc replace dev ${device} root handle 1: ${IP_BYTES}`;
  const rate = (bits: number): string => `rate ${Math.round(bits)}bit burst ${burstBytes(bits)}`;
  if (!classes) return [`${root} tbf ${rate(bitsPerSecond)} ${limit}`];

  const htbClass = (parent: string, id: string, bits: number, ceiling: number): string =>
    `class add dev ${device} parent ${parent} classid ${id} htb ${rate(bits)} ` +
    `ceil ${Math.round(ceiling)}bit cburst ${burstBytes(ceiling)} quantum ${MTU}`;
  const leaf = (minor: number, bits: number): string[] => [
    htbClass('1:1', `1:${minor}`, bits, classes.borrow ? bitsPerSecond : bits),
    `qdisc add dev ${device} parent 1:${minor} handle ${minor}: bfifo ${limit}`,
  ];
  return [
    `${root} htb default 10`,
    htbClass('1:', '1:1', bitsPerSecond, bitsPerSecond),
    ...leaf(10, classes.udp),
    ...leaf(20, classes.tcp),
    `filter add dev ${device} parent 1: protocol ip u32 match ip protocol 6 0xff flowid 1:20`,
    `filter add dev ${device} parent 1: protocol ipv6 u32 match ip6 protocol 6 0xff flowid 1:20`,
  ];
}

export interface QueueCounters {
  /** What has left the queue. */
  bytes: number;
  packets: number;
  drops: number;
  /** Bytes waiting now. */
  backlog: number;
}

export async function readQueue({ node, interface: device }: Port): Promise<QueueCounters> {
  const argv = ['tc', '-n', node.namespace, '-s', '-j', 'qdisc', 'show', 'dev', device, 'root'];
  const [{ bytes, packets, drops, backlog }] = JSON.parse(await run(argv)) as QueueCounters[];
  return { bytes, packets, drops, backlog };
}
