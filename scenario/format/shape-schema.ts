import { z } from 'zod';
import { UsageError } from '../../config/errors.js';
import { choice, flag, integer, parsed } from '../../config/fields.js';
import { parseDuration, parseSize } from '../../config/units.js';
import { allowedBy } from '../../config/yaml/file.js';
import { sum } from '../../math/statistics.js';
import { LEAF_QDISCS, type LinkClass, type Queue, type Shape } from '../model.js';
import { defaultQueueBytes, MTU } from '../shaping.js';
import { isMap } from './expression.js';
import { linkRate, oneOrMore, pattern, percentage } from './fields.js';
import type { Path } from './scenario-error.js';

const MAX_CLASSES = 16;

/** Bytes, given the link's rate. */
const queue = parsed((text): ((bitsPerSecond: number) => number) => {
  const packets = /^(\d+)\s*(p|pkts?|packets?)$/i.exec(text);
  if (packets) return () => Number(packets[1]) * MTU;
  if (/\d\s*m?s$/i.test(text)) {
    const seconds = parseDuration(text);
    return (bitsPerSecond) => Math.round((seconds * bitsPerSecond) / 8);
  }
  if (!/\d\s*([km]i?)?(b|bytes?)$/i.test(text)) {
    throw new UsageError(
      'expected a time, bytes or full packets, such as 50ms, 64kB or 40 packets',
    );
  }
  const bytes = parseSize(text);
  return () => bytes;
});

export const shapeKeys = {
  rate: linkRate.optional(),
  qdisc: choice([...LEAF_QDISCS, 'netem', 'mq']).optional(),
  queue: queue.optional(),
  flow_rate: linkRate.optional(),
  loss: percentage.optional(),
};

const classList = z
  .array(
    z.strictObject({
      rate: linkRate,
      ceil: linkRate.optional(),
      priority: integer(0, 7).optional(),
      qdisc: choice(LEAF_QDISCS).optional(),
      queue: queue.optional(),
      flow_rate: linkRate.optional(),
      flows: oneOrMore(pattern, 100).optional(),
      to: oneOrMore(pattern, 100).optional(),
      tcp: flag().optional(),
      probes: flag().optional(),
    }),
  )
  .min(1, 'needs at least one class')
  .max(MAX_CLASSES);
const twoClasses = z.strictObject({ udp: linkRate, tcp: linkRate, borrow: flag().default(true) });

type GivenShape = z.infer<z.ZodObject<typeof shapeKeys>>;
type GivenClasses = z.infer<typeof classList> | z.infer<typeof twoClasses>;

/** A list, or `{ udp, tcp }` for short. A union would hide which key of which form is wrong. */
export const classesSchema = z.unknown().transform((value, context): GivenClasses => {
  const { data, error } = (isMap(value) ? twoClasses : classList).safeParse(value, {
    error: allowedBy,
  });
  for (const issue of error?.issues ?? []) context.addIssue({ ...issue, input: value } as never);
  return data ?? z.NEVER;
});

type Refuse = (path: Path, message: string) => void;

/** The classes' `flows` and `destinations` are still patterns. */
export function toShape(
  given: GivenShape & { classes?: GivenClasses },
  context: z.RefinementCtx,
): Shape {
  const refuse: Refuse = (path, message) => context.addIssue({ code: 'custom', path, message });
  const { rate: bitsPerSecond = Infinity, qdisc = 'fifo' } = given;
  if (bitsPerSecond === Infinity && qdisc !== 'fq') {
    if (given.queue) refuse(['queue'], 'only a link with a rate queues');
    if (qdisc !== 'fifo' && qdisc !== 'netem') refuse(['qdisc'], 'needs a link with a rate');
  }
  if (qdisc === 'mq' && !(Array.isArray(given.classes) && given.classes.length > 1))
    refuse(['qdisc'], 'mq needs a list of two classes or more, one for each transmit queue');
  return {
    bitsPerSecond,
    ...toQueue(given, bitsPerSecond, refuse),
    lossRatio: given.loss ?? 0,
    classes: given.classes && toClasses(given.classes, given, refuse),
  };
}

function toQueue(given: GivenShape, bitsPerSecond: number, refuse: Refuse): Queue {
  const { qdisc = 'fifo', flow_rate: flowBitsPerSecond = Infinity } = given;
  const queueBytes = given.queue?.(bitsPerSecond) ?? defaultQueueBytes(bitsPerSecond, qdisc);
  if (given.queue && (given.rate || qdisc === 'fq') && !(queueBytes >= MTU && queueBytes <= 1e9)) {
    refuse(['queue'], `comes to ${queueBytes} bytes; allowed: ${MTU} bytes to 1 GB`);
  }
  if (given.flow_rate && qdisc !== 'fq') refuse(['flow_rate'], 'only "qdisc: fq" paces flows');
  return { qdisc, queueBytes, flowBitsPerSecond };
}

function toClasses(given: GivenClasses, link: GivenShape, refuse: Refuse): LinkClass[] {
  const { rate: linkRate = 0, qdisc: linkQdisc = 'fifo' } = link;
  const isLeaf = linkQdisc !== 'netem' && linkQdisc !== 'mq';
  const list = Array.isArray(given) ? given : spellOut(given, link);
  if (sum(list.map(({ rate }) => rate)) > linkRate) {
    const all = list.length === 2 ? 'both' : 'all';
    refuse(['classes'], `the link needs a rate of at least that of ${all} classes together`);
  }
  return list.map((each, index) => {
    const refuseHere: Refuse = (path, message) => refuse(['classes', index, ...path], message);
    const {
      rate,
      ceil = linkQdisc === 'mq' ? rate : linkRate,
      flows = [],
      to = [],
      tcp = false,
      probes = false,
    } = each;
    if (each.ceil && (ceil < rate || ceil > linkRate)) {
      refuseHere(['ceil'], "must lie between the class's rate and the link's");
    }
    if (linkQdisc === 'mq' && ceil !== rate) refuseHere(['ceil'], 'a transmit queue cannot borrow');
    if (index < list.length - 1 && flows.length + to.length === 0 && !tcp && !probes) {
      refuseHere(['rate'], 'nothing goes into this class: give it flows, to, tcp or probes');
    }
    const qdisc = each.qdisc ?? (isLeaf ? linkQdisc : 'fifo');
    const inherited = qdisc === linkQdisc || !isLeaf ? link : {};
    return {
      bitsPerSecond: rate,
      ceilingBitsPerSecond: ceil,
      priority: each.priority ?? 0,
      ...toQueue({ ...inherited, ...each, qdisc }, rate, refuseHere),
      flows,
      destinations: to,
      tcp,
      probes,
    };
  });
}

/** In the short form both classes have the queue that the whole link would have. */
function spellOut(
  { udp, tcp, borrow }: z.infer<typeof twoClasses>,
  { rate: linkRate = udp + tcp, queue, qdisc }: GivenShape,
): z.infer<typeof classList> {
  const queueBytes = queue?.(linkRate) ?? defaultQueueBytes(linkRate, qdisc);
  const classOf = (rate: number): z.infer<typeof classList>[number] => ({
    rate,
    ceil: borrow || rate > linkRate ? undefined : rate,
    queue: () => queueBytes,
  });
  return [{ ...classOf(tcp), tcp: true }, classOf(udp)];
}
