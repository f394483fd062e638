import { z } from 'zod';
import { UsageError } from '../../config/errors.js';
import { choice, flag, parsed } from '../../config/fields.js';
import { ceilingShape, MAX_NEIGHBORS } from '../../config/filter-keys.js';
import { checkThreshold, thresholdShape } from '../../config/threshold.js';
import { parseDuration, parseSize } from '../../config/units.js';
import { changeSchema, toChanges } from './change-schema.js';
import { delay, linkRate, name, oneOrMore, pattern, percentage } from './fields.js';
import type { Link, LinkFilter, Shape } from '../model.js';
import { defaultQueueBytes, MTU } from '../shaping.js';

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

const shapeKeys = {
  rate: linkRate.optional(),
  queue: queue.optional(),
  loss: percentage.optional(),
};

function toShape(given: z.infer<z.ZodObject<typeof shapeKeys>>, context: z.RefinementCtx): Shape {
  const bitsPerSecond = given.rate ?? Infinity;
  const queueBytes = (given.queue ?? defaultQueueBytes)(bitsPerSecond);
  if (given.queue && given.rate === undefined) {
    context.addIssue({
      code: 'custom',
      path: ['queue'],
      message: 'only a link with a rate queues',
    });
  } else if (given.queue && !(queueBytes >= MTU && queueBytes <= 1e9)) {
    const message = `comes to ${queueBytes} bytes; allowed: ${MTU} bytes to 1 GB`;
    context.addIssue({ code: 'custom', path: ['queue'], message });
  }
  return { bitsPerSecond, queueBytes, lossRatio: given.loss ?? 0 };
}

// `filter: mimd` is short for `filter: { strategy: mimd }`.
const filter = z.preprocess(
  (value) => {
    if (typeof value !== 'string') return value ?? {};
    return value.toLowerCase() === 'none' ? false : { strategy: value };
  },
  z.preprocess(
    (value) => (value === false ? undefined : value),
    z
      .strictObject({
        ...thresholdShape,
        signal: choice(['probes', 'qdisc']).default('probes'),
        neighbor: oneOrMore(pattern, MAX_NEIGHBORS).default([]),
        ...ceilingShape,
      })
      .superRefine(checkThreshold)
      .transform(({ signal, neighbor, prune, follow, ...settings }): LinkFilter => ({
        signal,
        settings,
        prune,
        follow,
        neighbors: neighbor.join() === 'auto' ? 'auto' : neighbor,
        responders: [],
      }))
      .optional(),
  ),
);

/** A filter's neighbours are still patterns, and its responders are not yet known. */
export const linkSchema = z
  .strictObject({
    name: name.optional(),
    from: name,
    to: name,
    ...shapeKeys,
    delay: delay.default(0),
    reverse: z.strictObject(shapeKeys).transform(toShape).optional(),
    classes: z
      .strictObject({ udp: linkRate, tcp: linkRate, borrow: flag().default(true) })
      .optional(),
    changes: z.array(changeSchema).max(1000).default([]),
    filter: filter.optional(),
    responder: flag().default(true),
    untrusted: choice(['flow', 'source', 'no']).default('no'),
  })
  .transform((given, context): Link => {
    const refuse = (key: string, message: string): void =>
      context.addIssue({ code: 'custom', path: [key], message });
    const changesRate = given.changes.some((entry) => (entry.rate ?? entry.stall) !== undefined);
    if (given.classes && given.classes.udp + given.classes.tcp > (given.rate ?? 0)) {
      refuse('classes', 'the link needs a rate of at least that of both classes together');
    }
    if (changesRate && (given.classes || given.rate === undefined)) {
      refuse(
        'changes',
        'the rate can change or stall only on a link with a rate and without classes',
      );
    }
    if (given.filter?.signal === 'qdisc' && given.rate === undefined) {
      refuse('filter', 'signal: qdisc needs a link with a rate');
    }
    if (given.filter?.signal === 'qdisc' && given.filter.neighbors.length > 0) {
      refuse('filter', 'signal: qdisc probes no neighbor');
    }
    return {
      name: given.name ?? `${given.from}-${given.to}`,
      from: given.from,
      to: given.to,
      ...toShape(given, context),
      delaySeconds: given.delay,
      reverse: given.reverse ?? toShape({}, context),
      classes: given.classes,
      ...toChanges(given.changes, given.rate ?? Infinity),
      responder: given.responder,
      filter: given.filter,
      untrusted: given.untrusted === 'no' ? undefined : given.untrusted,
    };
  });
