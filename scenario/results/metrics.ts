export type Unit = 'ratio' | 'percent' | 'rate' | 'seconds' | 'number';

/** What an expectation can measure: of what, in which unit, and how people read it. */
export const METRICS = {
  share: { of: 'receiver', unit: 'ratio', words: 'rate ÷ fair share' },
  rate: { of: 'receiver', unit: 'rate', words: 'rate' },
  delivered: { of: 'receiver', unit: 'percent', words: 'delivered' },
  loss: { of: 'receiver', unit: 'percent', words: 'lost' },
  delay: { of: 'receiver', unit: 'seconds', words: 'one-way delay' },
  pictures: { of: 'receiver', unit: 'percent', words: 'pictures shown' },
  rendition: { of: 'receiver', unit: 'number', words: 'rendition seen' },
  variation: { of: 'receiver', unit: 'ratio', words: 'coefficient of variation' },
  recovery: { of: 'receiver', unit: 'seconds', words: 'time to settle at the fair share' },
  clr_time: { of: 'receiver', unit: 'seconds', words: 'time to become CLR' },
  sent: { of: 'flow', unit: 'rate', words: 'sending rate' },
  peak: { of: 'flow', unit: 'rate', words: 'peak sending rate' },
  utilization: { of: 'link', unit: 'percent', words: 'utilization' },
  packet_rate: { of: 'link', unit: 'number', words: 'packets a second' },
  queue_loss: { of: 'link', unit: 'percent', words: 'queue loss' },
  queue_delay: { of: 'link', unit: 'seconds', words: 'queue delay' },
  threshold: { of: 'link', unit: 'rate', words: 'median threshold' },
  probe_loss: { of: 'link', unit: 'percent', words: 'loss by probes' },
  lossy_probes: { of: 'link', unit: 'number', words: 'probe intervals with loss' },
  figure: { of: 'figure', unit: 'number', words: 'figure' },
} as const satisfies Record<
  string,
  { of: 'receiver' | 'flow' | 'link' | 'figure'; unit: Unit; words: string }
>;

export type ScenarioMetric = keyof typeof METRICS;

/** How the values of several receivers or links become one. With `each`, all must hold. */
export const AGGREGATES = ['each', 'mean', 'min', 'max', 'sum', 'jain'] as const;
export type Aggregate = (typeof AGGREGATES)[number];
