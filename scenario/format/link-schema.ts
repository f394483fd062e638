import { z } from 'zod';
import { choice, duration, flag } from '../../config/fields.js';
import { ceilingShape, MAX_NEIGHBORS } from '../../config/filter-keys.js';
import { checkThreshold, thresholdShape } from '../../config/threshold.js';
import type { Link, LinkFilter } from '../model.js';
import { Recording } from '../recording/recording.js';
import { changeSchema, toChanges } from './change-schema.js';
import { delay, name, oneOrMore, pattern } from './fields.js';
import { classesSchema, shapeKeys, toShape } from './shape-schema.js';

const stalls = z
  .strictObject({ every: duration(0.01), for: duration(0.001) })
  .refine((given) => given.for < given.every, { path: ['for'], message: 'must be less than every' })
  .transform((given) => ({ everySeconds: given.every, forSeconds: given.for }));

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
        stalls: stalls.optional(),
      })
      .superRefine(checkThreshold)
      .transform(({ signal, neighbor, prune, follow, stalls, ...settings }): LinkFilter => ({
        signal,
        settings,
        prune,
        follow,
        neighbors: neighbor.join() === 'auto' ? 'auto' : neighbor,
        responders: [],
        stalls,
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
    trace: z.instanceof(Recording, { error: 'expected the name of a file' }).optional(),
    delay: delay.default(0),
    reverse: z.strictObject(shapeKeys).transform(toShape).optional(),
    classes: classesSchema.optional(),
    changes: z.array(changeSchema).max(1000).default([]),
    filter: filter.optional(),
    responder: flag().default(true),
    untrusted: choice(['flow', 'source', 'no']).default('no'),
  })
  .transform(({ trace: recording, ...keys }, context): Link & { recording?: Recording } => {
    const given = { ...keys, rate: keys.rate ?? recording?.meanBitsPerSecond };
    const refuse = (key: string, message: string): void =>
      context.addIssue({ code: 'custom', path: [key], message });
    const changesRate = given.changes.some((entry) => (entry.rate ?? entry.stall) !== undefined);
    if (recording && (keys.rate !== undefined || changesRate || given.classes)) {
      refuse('trace', 'gives the rate, so the link can have no other rate, stalls or classes');
    }
    if (changesRate && (given.classes || given.rate === undefined)) {
      refuse(
        'changes',
        'the rate can change or stall only on a link with a rate and without classes',
      );
    }
    if (given.filter?.signal === 'qdisc' && given.rate === undefined && !given.qdisc) {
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
      ...toChanges(given.changes, given.rate ?? Infinity),
      rateChanges: changesRate || recording !== undefined,
      trace: recording !== undefined,
      recording,
      responder: given.responder,
      filter: given.filter,
      untrusted: given.untrusted === 'no' ? undefined : given.untrusted,
    };
  });
