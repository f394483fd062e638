import { z } from 'zod';
import { messageOf, UsageError } from '../../config/errors.js';
import { choice, duration, integer, parsed } from '../../config/fields.js';
import { parseDuration, parseRate } from '../../config/units.js';
import { name, oneOrMore, pattern, percentage, prose } from './fields.js';
import {
  AGGREGATES,
  METRICS,
  type Aggregate,
  type ScenarioMetric,
  type Unit,
} from '../results/metrics.js';

/** What to measure, and when. A missing pattern matches everything. */
export interface Selection {
  flows?: string[];
  nodes?: string[];
  links?: string[];
  figure?: string;
  /** From 0. */
  layer?: number;
  /** By default the variant's `settleSeconds` and `durationSeconds`. */
  fromTime?: number;
  toTime?: number;
}

export interface Expectation extends Selection {
  name?: string;
  /** What a paper reports, shown beside the result. */
  published?: string;
  metric: ScenarioMetric;
  aggregate: Aggregate;
  unit: Unit;
  /** With neither, the value is only shown. */
  min?: number;
  max?: number;
  /** A figure beyond a bound. The run is known to miss the bound, and fails only beyond this. */
  knownMiss?: number;
  /** For `recovery`: the tolerance, and the time over which rates are averaged. */
  withinRatio: number;
  overSeconds?: number;
  /** The value is divided by the same metric's here. What this leaves out stays the same. */
  relativeTo?: Selection & { family?: string; swept?: Record<string, string> };
}

const text = parsed((given) => given);
const patterns = oneOrMore(pattern, 100).optional();
const selectionKeys = {
  flow: patterns,
  node: patterns,
  link: patterns,
  figure: name.optional(),
  layer: integer(1, 8).optional(),
  from: duration().optional(),
  to: duration().optional(),
};

function toSelection(given: z.infer<z.ZodObject<typeof selectionKeys>>): Selection {
  const selection: Selection = {
    flows: given.flow,
    nodes: given.node,
    links: given.link,
    figure: given.figure,
    layer: given.layer && given.layer - 1,
    fromTime: given.from,
    toTime: given.to,
  };
  return Object.fromEntries(Object.entries(selection).filter(([, value]) => value !== undefined));
}

function parseBound(given: string, unit: Unit): number {
  if (unit === 'rate') return parseRate(given);
  if (unit === 'seconds') return parseDuration(given);
  const [, digits, percent] = /^(-?(?:\d+\.?\d*|\.\d+))\s*(%?)$/.exec(given) ?? [];
  if (digits === undefined) throw new UsageError('expected a number or a percentage');
  if (unit === 'percent' && !percent && Number(digits) !== 0) {
    throw new UsageError('expected a percentage, with the percent sign');
  }
  return Number(digits) / (percent ? 100 : 1);
}

const SELECTORS = {
  receiver: ['flow', 'node'],
  flow: ['flow'],
  link: ['link'],
  figure: ['figure', 'flow', 'node', 'link'],
};

export const expectationSchema = z
  .strictObject({
    name: prose.optional(),
    metric: choice(Object.keys(METRICS) as ScenarioMetric[]),
    ...selectionKeys,
    of: choice(AGGREGATES).optional(),
    min: text.optional(),
    max: text.optional(),
    known_miss: text.optional(),
    within: percentage.optional(),
    over: duration(0.01).optional(),
    relative_to: z
      .strictObject({
        ...selectionKeys,
        variant: name.optional(),
        sweep: z.record(z.string(), text).optional(),
      })
      .optional(),
    published: prose.optional(),
  })
  .transform((given, context): Expectation => {
    const refuse = (path: string[], message: string): void =>
      context.addIssue({ code: 'custom', path, message });
    const { metric, relative_to: other } = given;
    const applies = [
      ...SELECTORS[METRICS[metric].of],
      ...(['delivered', 'loss'].includes(metric) ? ['layer'] : []),
      ...(metric === 'recovery' ? ['within', 'over'] : []),
    ];
    for (const key of [...SELECTORS.figure, 'layer', 'within', 'over']) {
      if (applies.includes(key)) continue;
      const message = `does not apply to ${metric}, which takes: ${applies.join(', ')}`;
      if (key in given) refuse([key], message);
      if (other && key in other) refuse(['relative_to', key], message);
    }
    if (metric === 'figure' && !given.figure) refuse(['metric'], 'name it with "figure:"');

    const unit = other || given.of === 'jain' ? 'ratio' : METRICS[metric].unit;
    const [min, max, knownMiss] = (['min', 'max', 'known_miss'] as const).map((key) => {
      try {
        return given[key] === undefined ? undefined : parseBound(given[key], unit);
      } catch (error) {
        refuse([key], messageOf(error));
        return undefined;
      }
    });
    if ((min ?? -Infinity) > (max ?? Infinity)) refuse(['min'], 'exceeds max');
    if (
      knownMiss !== undefined &&
      knownMiss >= (min ?? -Infinity) &&
      knownMiss <= (max ?? Infinity)
    ) {
      refuse(
        ['known_miss'],
        'is the worst figure to put up with, so it lies below min or above max',
      );
    }
    return {
      name: given.name,
      published: given.published,
      metric,
      ...toSelection(given),
      aggregate: given.of ?? (other ? 'mean' : 'each'),
      unit,
      min,
      max,
      knownMiss,
      withinRatio: given.within ?? 0.2,
      overSeconds: given.over,
      relativeTo: other && { ...toSelection(other), family: other.variant, swept: other.sweep },
    };
  });
