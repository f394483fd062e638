import type { CeilingSettings } from '../config/filter-keys.js';
import type { ThresholdSettings } from '../config/threshold.js';
import type { Family } from '../wire/ip/address.js';
import type { Carrier } from '../wire/tag/header.js';
import type { Expectation } from './format/expectation-schema.js';

// A scenario file once its templates are expanded and its defaults filled in. Times are seconds
// from the start of the run. Rates are bits a second of IP packets, tag included.

export interface Scenario {
  name: string;
  description: string;
  notes?: string;
  runsOn: Engine[];
  variants: Variant[];
}

export type Engine = 'lab' | 'sim';

/** One run. */
export interface Variant {
  /** `family`, then the swept values: `tuf size=188`. */
  name: string;
  /** Its entry under `variants`. */
  family: string;
  /** The values of the parameters that `sweep` varies. */
  swept: Record<string, string | number>;
  /** Its own seed, if the file sweeps `seed`. */
  seed?: number;
  /** If false, no tagger, filter or boundary runs, though the links still list theirs. */
  tuf: boolean;
  durationSeconds: number;
  /** Means and expectations start here, unless they say otherwise. */
  settleSeconds: number;
  sampleSeconds: number;
  b0: number;
  probeIntervalSeconds: number;
  dataplane: 'auto' | 'ebpf' | 'nfqueue';
  driver: 'ffi' | 'addons';
  nodes: string[];
  /** The nodes that are snooping bridges. They run no daemon, and neither send nor receive. */
  switches: string[];
  /** They form a tree, so there is one path between any two nodes. */
  links: Link[];
  flows: Flow[];
  expectations: Expectation[];
}

/** The qdiscs that hold packets. `fifo` is one drop-tail queue; the others have Linux's names. */
export const LEAF_QDISCS = ['fifo', 'fq_codel', 'cake', 'fq', 'pie', 'sfq'] as const;

export interface Queue {
  /**
   * `netem` is a FIFO behind the link's delay, so that delayed packets count as backlog. With `mq`,
   * each of the link's classes is a transmit queue with a rate limit of its own.
   */
  qdisc: (typeof LEAF_QDISCS)[number] | 'netem' | 'mq';
  /** Its limit. All but a FIFO count it in full packets, and `fq` for each flow. */
  queueBytes: number;
  /** The rate to which `fq` paces each flow; Infinity for none. */
  flowBitsPerSecond: number;
}

/** One direction of a link. */
export interface Shape extends Queue {
  /** Infinity when not shaped. */
  bitsPerSecond: number;
  lossRatio: number;
  /** Its rate changes during the run. CAKE would not wake from a stall, so `tbf` then shapes for it. */
  rateChanges?: boolean;
  /** HTB's classes, each with a queue of its own. */
  classes?: LinkClass[];
}

export interface LinkClass extends Queue {
  /** What it is guaranteed, and the most that it gets by borrowing. */
  bitsPerSecond: number;
  ceilingBitsPerSecond: number;
  /** Classes with a lower number send and borrow first. */
  priority: number;
  /** The names of its flows, those that `destinations` selects among them. */
  flows: string[];
  /** Patterns for nodes. The class takes each flow that has a receiver among them. */
  destinations: string[];
  /** Whether it takes all TCP, and whether it takes the daemons' messages. */
  tcp: boolean;
  probes: boolean;
}

/** Everything but the delay and `reverse` concerns the direction `from` → `to`. */
export interface Link extends Shape {
  name: string;
  from: string;
  to: string;
  /** One way, the same in both directions. */
  delaySeconds: number;
  reverse: Shape;
  /** In order of time. The queue keeps its size in bytes. */
  changes: LinkChange[];
  /** Its changes of rate come from a recording, and `bitsPerSecond` is their mean. */
  trace: boolean;
  filter?: LinkFilter;
  /** Whether the node that this link joins to a filtered segment answers probes. */
  responder: boolean;
  /** When that node's responder stops and starts. After `stop` it says goodbye, after `kill` not. */
  responderChanges: { atSeconds: number; action: 'stop' | 'kill' | 'start' }[];
  /** Node `to` re-tags the UDP that arrives on this link. */
  untrusted?: 'flow' | 'source';
}

export interface LinkChange {
  atSeconds: number;
  bitsPerSecond?: number;
  delaySeconds?: number;
  lossRatio?: number;
  reverseLossRatio?: number;
}

export interface LinkFilter extends CeilingSettings {
  signal: 'probes' | 'qdisc';
  settings: ThresholdSettings;
  /** The nodes that it probes; none with `signal: qdisc`. */
  neighbors: string[] | 'auto';
  /** The nodes on its link or segment that answer probes; none with `signal: qdisc`. */
  responders: string[];
  /** Its daemon gets no processor time for a part of each period. */
  stalls?: { everySeconds: number; forSeconds: number };
}

export interface Receiver {
  node: string;
  joinAt: number;
  /** Infinity when it stays. */
  leaveAt: number;
  /** It goes without a word, as after SIGKILL. */
  killed: boolean;
}

export const TCP_KINDS = ['reno', 'cubic', 'bbr'] as const;

export function isTcp({ kind }: Pick<Flow, 'kind'>): boolean {
  return TCP_KINDS.some((tcp) => tcp === kind);
}

export interface Flow {
  name: string;
  kind: 'udp' | 'ffmpeg' | 'tfmcc' | 'video' | (typeof TCP_KINDS)[number];
  family: Family;
  from: string;
  /** A TCP or unicast flow has exactly one. */
  receivers: Receiver[];
  multicast: boolean;
  /** Flows that name the same group send to one address, each to its own receivers. */
  group?: string;
  startAt: number;
  stopAt: number;
  /** What `udp` and `ffmpeg` send; the most that the others send; Infinity for no limit. */
  bitsPerSecond: number;
  /** The least that `tfmcc` sends. */
  minBitsPerSecond?: number;
  /** `tfmcc`: follow the fastest receiver, and leave it to filters to thin the flow for the rest. */
  multirate: boolean;
  /** `tfmcc`: whether receivers with lower rates report sooner. */
  biasedTimers: boolean;
  /** UDP payloads, each datagram drawing one at random. For TCP, the segment size. */
  payloadBytes: number[];
  /** Each frame's datagrams leave back to back. Absent: they are evenly spaced. */
  framesPerSecond?: number;
  /** One frame in `everyFrames` is `sizeRatio` times as large as the others. */
  keyFrames?: { everyFrames: number; sizeRatio: number };
  /** Each frame is larger or smaller at random, by up to this part of its size. */
  frameVariation: number;
  /** It sends only for a part of each period. `isRandom` draws both parts exponentially. */
  bursts?: { lengthSeconds: number; everySeconds: number; isRandom: boolean };
  /** `zero` and `none` cheat. TCP is always `none`. */
  tagging: 'honest' | 'zero' | 'none';
  sizeRule: 'scaled' | 'literal';
  /** Where the host's tagger puts the tag of an IPv4 datagram. Endpoints and cheats use the option. */
  carrier: Carrier;
  /** The flow is due its guarantee, in bit/s, and then `weight` times an ordinary flow's share. */
  weight: number;
  guarantee: number;
  /** `video`: the rates of its transport streams, lowest first. Empty for other kinds. */
  renditions: number[];
  /** Lowest first; empty without layers. What they send adds up to `bitsPerSecond`. */
  layers: { reservedBitsPerSecond: number; bitsPerSecond: number }[];
  layersBy: 'port' | 'dscp';
}
