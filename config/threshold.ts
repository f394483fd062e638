import { z } from 'zod';
import { choice, decimal, duration, flag, integer, rate } from './fields.js';

export const STRATEGIES = ['tcp-friendly', 'aimd', 'mimd', 'fill', 'static'] as const;
export type StrategyName = (typeof STRATEGIES)[number];

/** The keys of a `filter` entry that steer its threshold. Rates are bit/s, durations seconds. */
export const thresholdShape = {
  strategy: choice(STRATEGIES).default('tcp-friendly'),
  rate: rate().optional(),
  capacity: rate(1000).optional(),
  queue_target: duration(0.001, 1).optional(),
  r_udp: duration(0.0001, 10).optional(),
  w_max: integer(1, 1_000_000).optional(),
  b: decimal(1, 16).optional(),
  t0: duration(0.001, 60).optional(),
  segment_size: integer(64, 65_535).optional(),
  fill_when_alone: flag().optional(),
  step: rate().optional(),
  gamma: decimal(0.1, 0.99).optional(),
  omega_plus: decimal(1.001, 2).optional(),
  omega_minus: decimal(0.1, 0.999).optional(),
  damped: flag().optional(),
  floor: rate(1000).optional(),
  floor_hold: duration(0, 86_400).optional(),
};

export type ThresholdSettings = z.output<z.ZodObject<typeof thresholdShape>> & {
  /** The filter drops nothing, so the strategy is replaced by one that only says what it would do. */
  observe?: boolean;
};
type TuningKey = Exclude<keyof typeof thresholdShape, 'strategy'>;

const SILENCE_KEYS = ['floor', 'floor_hold'] as const;
const KEYS: Record<StrategyName, readonly TuningKey[]> = {
  'tcp-friendly': ['r_udp', 'w_max', 'b', 't0', 'segment_size', 'fill_when_alone', ...SILENCE_KEYS],
  aimd: ['step', 'gamma', 'damped', ...SILENCE_KEYS],
  mimd: ['omega_plus', 'omega_minus', 'damped', ...SILENCE_KEYS],
  fill: ['capacity', 'queue_target', ...SILENCE_KEYS],
  static: ['rate'],
};

/** For `superRefine`: a key that the chosen strategy would ignore is a mistake, so it is refused. */
export function checkThreshold(settings: ThresholdSettings, context: z.RefinementCtx): void {
  const { strategy } = settings;
  if (!STRATEGIES.includes(strategy)) return;
  for (const key of new Set(Object.values(KEYS).flat())) {
    if (settings[key] === undefined || KEYS[strategy].includes(key)) continue;
    const owners = STRATEGIES.filter((name) => KEYS[name].includes(key));
    context.addIssue({
      code: 'custom',
      path: [key],
      message:
        `belongs to strategy ${owners.join(' or ')}, but the strategy here is ${strategy}, ` +
        `which takes: ${KEYS[strategy].join(', ')}`,
    });
  }
  if (strategy === 'static' && settings.rate === undefined) {
    context.addIssue({
      code: 'custom',
      path: ['strategy'],
      message: 'static needs the rate that each flow gets, such as "rate: 2mbit"',
    });
  }
}
