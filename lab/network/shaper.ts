import { DEFAULT_PROBE_PORT } from '../../config/schema.js';
import type { LinkClass, Queue } from '../../scenario/model.js';
import {
  burstBytes,
  defaultQueueBytes,
  limitPackets,
  MTU,
  PACKET_MEMORY_BYTES,
} from '../../scenario/shaping.js';
import { run } from '../host/program.js';
import type { Port } from './node.js';

/** By default a FIFO of 50 ms. */
export interface Shaping extends Partial<Queue> {
  /** Of IP packets. Absent or Infinity: no limit. */
  bitsPerSecond?: number;
  /** The depth of the token bucket; by default 4 ms of traffic. */
  burstBytes?: number;
  /** As in a scenario's `Shape`. */
  rateChanges?: boolean;
  classes?: ShapedClass[];
}

export interface ShapedClass extends LinkClass {
  /** The destination ports of its flows. */
  ports?: number[];
}

/** Leaves the Ethernet header out of every length, so that rates count IP bytes. */
const IP_BYTES = 'stab overhead -14';
/** netem's own limit is out of the way: its child does the dropping. */
export const netemOf = (delaySeconds: number): string =>
  `netem delay ${Math.round(delaySeconds * 1e6)}us limit 1000000`;

const bits = (bitsPerSecond: number): string => `${Math.round(bitsPerSecond)}bit`;
const rateOf = (rate: number, burst = burstBytes(rate)): string =>
  `rate ${bits(rate)} burst ${burst}`;

/** `tc` commands that put a rate limit and its queues on an interface. */
export function shaperCommands(device: string, shaping: Shaping, delaySeconds = 0): string[] {
  const { bitsPerSecond = Infinity, qdisc = 'fifo', flowBitsPerSecond = Infinity } = shaping;
  const { queueBytes = defaultQueueBytes(bitsPerSecond, qdisc), classes } = shaping;
  if (qdisc === 'mq' && classes) return transmitQueueCommands(device, classes);
  const shapesItself = qdisc === 'cake' && !shaping.rateChanges;
  const queue = { qdisc, queueBytes, flowBitsPerSecond };
  const leaf = leafOf(queue, shapesItself ? bitsPerSecond : Infinity);
  const put = (place: string, what: string): string =>
    `qdisc replace dev ${device} ${place} ${what}`;
  const netem = qdisc === 'netem' ? [put(`root handle 9: ${IP_BYTES}`, netemOf(delaySeconds))] : [];
  const top = qdisc === 'netem' ? 'parent 9:1 handle 1:' : `root handle 1: ${IP_BYTES}`;

  if (classes) {
    const htb = put(top, `htb default ${minorOf(classes.length - 1)}`);
    return [...netem, htb, ...classCommands(device, bitsPerSecond, classes)];
  }
  if (bitsPerSecond === Infinity) return qdisc === 'fq' ? [put(top, leaf)] : netem;
  if (shapesItself) return [put(top, leaf)];
  const tbf = `tbf ${rateOf(bitsPerSecond, shaping.burstBytes)} limit ${queueBytes}`;
  if (qdisc === 'fifo' || qdisc === 'netem') return [...netem, put(top, tbf)];
  return [put(top, tbf), put('parent 1:1 handle 2:', leaf)];
}

/** The commands that change a link's rate or delay, and leave its flow queues as they are. */
export function reshapeCommands(device: string, shaping: Shaping, delaySeconds = 0): string[] {
  const shapers = shaping.classes ? / netem / : / (netem|tbf|cake bandwidth) /;
  return shaperCommands(device, shaping, delaySeconds).filter((line) => shapers.test(line));
}

/** CAKE shapes by itself, at `bitsPerSecond`. The others leave that to their parent. */
function leafOf(queue: Queue, bitsPerSecond = Infinity): string {
  const packets = limitPackets(queue);
  switch (queue.qdisc) {
    case 'fifo':
    case 'netem':
    case 'mq':
      return `bfifo limit ${queue.queueBytes}`;
    case 'cake': {
      const rate = bitsPerSecond < Infinity ? `bandwidth ${bits(bitsPerSecond)}` : 'unlimited';
      return `cake ${rate} besteffort flows raw memlimit ${packets * PACKET_MEMORY_BYTES}`;
    }
    case 'fq': {
      const pace = queue.flowBitsPerSecond;
      return `fq flow_limit ${packets}${pace < Infinity ? ` maxrate ${bits(pace)}` : ''}`;
    }
    default:
      return `${queue.qdisc} limit ${packets}`;
  }
}

const minorOf = (index: number): number => 10 + index;

function classCommands(device: string, linkRate: number, classes: ShapedClass[]): string[] {
  const add = (parent: string, id: string, rate: number, ceiling: number, priority = 0): string =>
    `class replace dev ${device} parent ${parent} classid ${id} htb ${rateOf(rate)} ` +
    `ceil ${bits(ceiling)} cburst ${burstBytes(ceiling)} quantum ${MTU} prio ${priority}`;
  return [
    add('1:', '1:1', linkRate, linkRate),
    ...classes.flatMap((each, index) => {
      const minor = minorOf(index);
      return [
        add('1:1', `1:${minor}`, each.bitsPerSecond, each.ceilingBitsPerSecond, each.priority),
        `qdisc replace dev ${device} parent 1:${minor} handle ${minor}: ${leafOf(each)}`,
      ];
    }),
  ];
}

/** A packet's mark chooses its transmit queue, and the last one takes those that have none. */
function transmitQueueCommands(device: string, classes: ShapedClass[]): string[] {
  const queueCommands = (each: ShapedClass, index: number): string[] => {
    const minor = minorOf(index);
    const place = `parent 1:${(index + 1).toString(16)} handle ${minor}: ${IP_BYTES}`;
    const match = index === classes.length - 1 ? 'u32 match u32 0 0' : `handle ${minor} fw`;
    return [
      `qdisc replace dev ${device} ${place} tbf ${rateOf(each.bitsPerSecond)} limit ${each.queueBytes}`,
      `qdisc replace dev ${device} parent ${minor}:1 ${leafOf(each)}`,
      `filter add dev ${device} egress pref ${minor} ${match} action skbedit queue_mapping ${index}`,
    ];
  };
  return [
    `qdisc replace dev ${device} root handle 1: mq`,
    `qdisc replace dev ${device} clsact`,
    ...classes.flatMap(queueCommands),
  ];
}

/**
 * nftables rules that put packets into their classes, by setting their priority, or for `mq` their mark. `u32` would look
 * for the ports at a fixed place, from which a tag moves them.
 */
export function classifierRules(device: string, { qdisc, classes = [] }: Shaping): string {
  const choice = (index: number): string =>
    qdisc === 'mq' ? `mark set ${minorOf(index)}` : `priority set 1:${minorOf(index)}`;
  const rules = classes.flatMap(({ ports = [], tcp, probes }, index) =>
    [
      tcp && 'meta l4proto tcp',
      probes && `udp dport ${DEFAULT_PROBE_PORT}`,
      probes && `udp sport ${DEFAULT_PROBE_PORT}`,
      ports.length > 0 && `meta l4proto { tcp, udp } th dport { ${ports.join(', ')} }`,
    ].flatMap((match) => (match ? `${match} meta ${choice(index)} accept` : [])),
  );
  const hook = `type filter hook egress device ${device} priority 0`;
  return `table netdev classes {\nchain ${device} {\n${[hook, ...rules].join('\n')}\n}\n}\n`;
}

export interface ShaperCounters {
  /** What has left the queue. */
  bytes: number;
  packets: number;
  drops: number;
  /** Bytes waiting now. */
  backlog: number;
}

export async function readQueue({ node, interface: device }: Port): Promise<ShaperCounters> {
  const argv = ['tc', '-n', node.namespace, '-s', '-j', 'qdisc', 'show', 'dev', device, 'root'];
  const [{ bytes, packets, drops, backlog }] = JSON.parse(await run(argv)) as ShaperCounters[];
  return { bytes, packets, drops, backlog };
}
