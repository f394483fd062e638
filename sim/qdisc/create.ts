import type { Random } from '../../math/random.js';
import type { Queue, Shape } from '../../scenario/model.js';
import { limitPackets } from '../../scenario/shaping.js';
import { CakeShaper } from './cake-shaper.js';
import { Cobalt } from './cobalt.js';
import { Codel } from './codel.js';
import { DropTail } from './drop-tail.js';
import { FlowQueues } from './flow-queues.js';
import { Fq } from './fq.js';
import { Htb } from './htb.js';
import { Netem } from './netem.js';
import type { Leaf, OnDrop, Qdisc } from './qdisc.js';
import { Tbf } from './tbf.js';

/** The qdiscs on one direction of a link, with the two that can be changed during a run. */
export interface PortQdiscs {
  /** Undefined if packets go straight to the wire. */
  root?: Qdisc;
  tbf?: Tbf;
  netem?: Netem;
}

export function createQdiscs(
  shape: Shape,
  delaySeconds: number,
  random: Random,
  onDrop: OnDrop,
): PortQdiscs {
  const { bitsPerSecond, classes, qdisc } = shape;
  const leafOf = (queue: Queue, rate = Infinity): Leaf => createLeaf(queue, rate, random, onDrop);
  if (qdisc === 'cake' && !classes && !shape.rateChanges) {
    return { root: new CakeShaper(bitsPerSecond, leafOf(shape, bitsPerSecond)) };
  }
  const tbf =
    bitsPerSecond < Infinity && !classes ? new Tbf(bitsPerSecond, leafOf(shape)) : undefined;
  const shaper = classes ? new Htb(bitsPerSecond, classes, (spec) => leafOf(spec)) : tbf;
  if (qdisc !== 'netem')
    return { root: shaper ?? (qdisc === 'fq' ? leafOf(shape) : undefined), tbf };
  const netem = new Netem(delaySeconds, shaper ?? leafOf(shape));
  return { root: netem, tbf, netem };
}

/** `bitsPerSecond` is the rate that the leaf knows of, which below another shaper is none. */
function createLeaf(queue: Queue, bitsPerSecond: number, random: Random, onDrop: OnDrop): Leaf {
  const common = { kind: queue.qdisc, limitPackets: limitPackets(queue) };
  switch (queue.qdisc) {
    case 'fq_codel':
      return new FlowQueues({ ...common, overflowBatch: 64, createAqm: () => new Codel() }, onDrop);
    case 'cake': {
      const createAqm = (): Cobalt => new Cobalt(bitsPerSecond, random);
      return new FlowQueues({ ...common, overflowBatch: 1, createAqm }, onDrop);
    }
    case 'fq':
      return new Fq(common.limitPackets, queue.flowBitsPerSecond, onDrop);
    default:
      return new DropTail(queue.queueBytes, onDrop);
  }
}
