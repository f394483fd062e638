/** One interface's queueing disciplines. A dump of qdiscs covers the whole machine, so none is made. */
import { SystemError } from '../ffi/libc.js';
import { readProc } from '../host/proc.js';
import { attributesOf, Netlink, NETLINK_ROUTE, NLM_F, stringOf } from './netlink.js';

const RTM = { GETQDISC: 38, GETTCLASS: 42 } as const;
const TCMSG_BYTES = 20;
const TCMSG = { IFINDEX: 4, HANDLE: 8, PARENT: 12, INFO: 16 } as const;
const TCA = { KIND: 1, OPTIONS: 2, STATS: 3 } as const;
const TC_STATS_BYTES = 36;
const NETEM_QOPT_BYTES = 24;
const TCA_NETEM = { LATENCY64: 10, JITTER64: 11 } as const;
const TC_H_ROOT = 0xffff_ffff;

/** These have one class, and hold its packets themselves unless it is given a qdisc. */
const WRAPPERS = ['tbf', 'netem', 'red', 'sfb', 'cbs'];
/** These have a class for each of the device's transmit queues. */
const MULTIQUEUE = ['mq', 'mqprio', 'taprio'];
const SCHEDULERS = ['htb', 'hfsc', 'drr', 'qfq', 'ets', 'prio', 'multiq', 'cbq', ...MULTIQUEUE];

/** Of one interface. Beyond this many, the leaves that were idle since the last reading go first. */
export const MAX_LEAVES = 256;

/** Counters of all traffic, in link-layer bytes. Packets and drops wrap at 2³². */
export interface QueueCounters {
  sentBytes: number;
  sentPackets: number;
  drops: number;
  backlogPackets: number;
  backlogBytes: number;
}

/** A queue in which packets wait. The flow queues of fq_codel and its like count as one. */
export interface LeafQueue extends QueueCounters {
  /** The class that it serves, as tc writes it, such as `1:10`; or `root`. */
  id: string;
  kind: string;
  /** The kinds of qdisc from the root down to this one. */
  path: string[];
  /** For netem, the longest that it holds a packet on purpose: its latency and its jitter. */
  delaySeconds?: number;
}

export interface RootQdisc extends QueueCounters {
  kind: string;
}

export interface QdiscTree extends RootQdisc {
  leaves: LeafQueue[];
}

/** A qdisc or a class. For a class, `child` is the handle of the qdisc below it. */
interface TcObject {
  kind: string;
  handle: number;
  parent: number;
  child: number;
  counters: QueueCounters;
  options: Buffer | undefined;
}

function netemDelayOf({ kind, options }: TcObject): Pick<LeafQueue, 'delaySeconds'> {
  if (kind !== 'netem' || !options) return {};
  const attributes = attributesOf(options, NETEM_QOPT_BYTES);
  const nanoseconds = (type: number): number => Number(attributes.get(type)?.readBigInt64LE() ?? 0);
  return {
    delaySeconds: (nanoseconds(TCA_NETEM.LATENCY64) + nanoseconds(TCA_NETEM.JITTER64)) / 1e9,
  };
}

function tcObjectOf(body: Buffer): TcObject {
  const attributes = attributesOf(body, TCMSG_BYTES);
  const stats = attributes.get(TCA.STATS) ?? Buffer.alloc(TC_STATS_BYTES);
  return {
    kind: stringOf(attributes.get(TCA.KIND)),
    handle: body.readUInt32LE(TCMSG.HANDLE),
    parent: body.readUInt32LE(TCMSG.PARENT),
    child: body.readUInt32LE(TCMSG.INFO),
    options: attributes.get(TCA.OPTIONS),
    counters: {
      sentBytes: Number(stats.readBigUInt64LE(0)),
      sentPackets: stats.readUInt32LE(8),
      drops: stats.readUInt32LE(12),
      backlogPackets: stats.readUInt32LE(28),
      backlogBytes: stats.readUInt32LE(32),
    },
  };
}

function tcMessage(linkIndex: number, handle: number, parent: number): Buffer {
  const message = Buffer.alloc(TCMSG_BYTES);
  message.writeInt32LE(linkIndex, TCMSG.IFINDEX);
  message.writeUInt32LE(handle, TCMSG.HANDLE);
  message.writeUInt32LE(parent, TCMSG.PARENT);
  return message;
}

const formatHandle = (handle: number): string =>
  `${(handle >>> 16).toString(16)}:${(handle & 0xffff).toString(16)}`;

/** The kernel's own children have no handle, or one with a minor number, and cannot be asked for. */
const hasNamedChild = ({ child }: TcObject): boolean => child !== 0 && (child & 0xffff) === 0;

/** What was found below a class when its own counters last stood at `counters`. */
interface Subtree {
  counters: string;
  leaves: LeafQueue[];
}

/** Reads the qdiscs of interfaces, one interface at a time. */
export class Qdiscs {
  private readonly netlink = new Netlink(NETLINK_ROUTE);
  /** By interface and class, so that a thousand idle classes cost no request each. */
  private readonly subtrees = new Map<number, Map<number, Subtree>>();
  private readonly defaultKind = readProc('sys/net/core/default_qdisc')?.trim() ?? 'pfifo_fast';

  /** Undefined when the interface is gone, or has never been up. */
  root(linkIndex: number): RootQdisc | undefined {
    const root = this.qdisc(linkIndex, 0, TC_H_ROOT);
    return root && { kind: root.kind, ...root.counters };
  }

  /** The root's totals and each queue below it. A root without classes is its own only leaf. */
  tree(linkIndex: number): QdiscTree | undefined {
    const root = this.qdisc(linkIndex, 0, TC_H_ROOT);
    if (!root) return undefined;
    const before = this.subtrees.get(linkIndex) ?? new Map<number, Subtree>();
    const after = new Map<number, Subtree>();
    this.subtrees.set(linkIndex, after);

    const leavesOf = (qdisc: TcObject, id: string, above: string[]): LeafQueue[] => {
      const path = [...above, qdisc.kind];
      const itself = [{ id, kind: qdisc.kind, path, ...qdisc.counters, ...netemDelayOf(qdisc) }];
      if (SCHEDULERS.includes(qdisc.kind)) {
        return this.leafClasses(linkIndex, qdisc).flatMap((each) => belowClass(each, path));
      }
      if (!WRAPPERS.includes(qdisc.kind)) return itself;
      const child = this.childOf(linkIndex, this.leafClasses(linkIndex, qdisc).at(0));
      return child ? leavesOf(child, id, path) : itself;
    };
    const belowClass = (tcClass: TcObject, above: string[]): LeafQueue[] => {
      const counters = `${tcClass.child} ${Object.values(tcClass.counters).join()}`;
      let subtree = before.get(tcClass.handle);
      if (subtree?.counters !== counters) {
        const [id, child] = [formatHandle(tcClass.handle), this.childOf(linkIndex, tcClass)];
        const kind = MULTIQUEUE.includes(tcClass.kind) ? this.defaultKind : 'pfifo';
        const unnamed = { id, kind, path: [...above, kind], ...tcClass.counters };
        subtree = { counters, leaves: child ? leavesOf(child, id, above) : [unnamed] };
      }
      after.set(tcClass.handle, subtree);
      return subtree.leaves;
    };

    const leaves = leavesOf(root, 'root', []);
    if (leaves.length > MAX_LEAVES) {
      const idle = new Set([...before.values()].flatMap((subtree) => subtree.leaves));
      leaves.sort((a, b) => Number(idle.has(a)) - Number(idle.has(b))).length = MAX_LEAVES;
    }
    return { kind: root.kind, ...root.counters, leaves };
  }

  /** Call when an interface will not be read again. */
  forget(linkIndex: number): void {
    this.subtrees.delete(linkIndex);
  }

  close(): void {
    this.netlink.close();
  }

  private childOf(linkIndex: number, tcClass: TcObject | undefined): TcObject | undefined {
    return tcClass && hasNamedChild(tcClass) ? this.qdisc(linkIndex, tcClass.child, 0) : undefined;
  }

  private qdisc(linkIndex: number, handle: number, parent: number): TcObject | undefined {
    try {
      const message = tcMessage(linkIndex, handle, parent);
      // The kernel answers this request with a notification, which only ECHO sends to the asker.
      return this.netlink
        .request('read a qdisc', RTM.GETQDISC, NLM_F.ECHO, message)
        .map(tcObjectOf)
        .at(0);
    } catch (error) {
      const isAbsent =
        error instanceof SystemError && ['ENODEV', 'ENOENT', 'EINVAL'].includes(error.code);
      if (isAbsent) return undefined;
      throw error;
    }
  }

  private leafClasses(linkIndex: number, { handle, kind }: TcObject): TcObject[] {
    // The major number picks the qdisc. A default one has 0, which alone would mean "every qdisc".
    const message = tcMessage(linkIndex, 0, handle || 1);
    const classes = this.netlink
      .request('list classes', RTM.GETTCLASS, NLM_F.DUMP, message)
      .map(tcObjectOf)
      .filter((each) => each.kind === kind);
    const parents = new Set(classes.map(({ parent }) => parent));
    return classes.filter((each) => !parents.has(each.handle));
  }
}
