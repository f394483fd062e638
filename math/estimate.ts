import { mean, sum } from './statistics.js';

/** A mean over repetitions. Its 95% confidence interval reaches `margin` to either side. */
export interface Estimate {
  mean: number;
  /** NaN with fewer than two values. */
  margin: number;
}

/** The 97.5th percentile of Student's t, for 1 to 5 degrees of freedom. */
const T_TABLE = [12.7062, 4.3027, 3.1824, 2.7764, 2.5706];
const Z = 1.959964;

/** Beyond the table, its expansion about the normal's (Abramowitz and Stegun 26.7.5). */
function studentT(degrees: number): number {
  const terms = [
    Z,
    (Z ** 3 + Z) / 4,
    (5 * Z ** 5 + 16 * Z ** 3 + 3 * Z) / 96,
    (3 * Z ** 7 + 19 * Z ** 5 + 17 * Z ** 3 - 15 * Z) / 384,
    (79 * Z ** 9 + 776 * Z ** 7 + 1482 * Z ** 5 - 1920 * Z ** 3 - 945 * Z) / 92_160,
  ];
  return T_TABLE[degrees - 1] ?? sum(terms.map((term, power) => term / degrees ** power));
}

/** Values that were not measured are left out. */
export function estimate(all: number[]): Estimate {
  const values = all.filter((value) => !Number.isNaN(value));
  const { length } = values;
  if (length < 2) return { mean: values[0] ?? NaN, margin: NaN };
  // Summing equal values can round, and would then show a spread that is not there.
  if (values.every((value) => value === values[0])) return { mean: values[0], margin: 0 };
  const average = mean(values);
  const variance = sum(values.map((value) => (value - average) ** 2)) / (length - 1);
  return { mean: average, margin: studentT(length - 1) * Math.sqrt(variance / length) };
}
