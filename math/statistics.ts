export function sum(values: number[]): number {
  return values.reduce((total, value) => total + value, 0);
}

/** Of the values that were measured; NaN when none was. */
export function mean(values: number[]): number {
  const measured = values.filter((value) => !Number.isNaN(value));
  return sum(measured) / measured.length;
}

export function median(values: number[]): number {
  const sorted = values.filter((value) => !Number.isNaN(value)).sort((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

// Spreading a long list into Math.min would overflow the stack.
export const least = (values: number[]): number =>
  values.reduce((a, b) => Math.min(a, b), Infinity);
export const most = (values: number[]): number =>
  values.reduce((a, b) => Math.max(a, b), -Infinity);

/** Standard deviation ÷ mean. */
export function variation(values: number[]): number {
  const average = mean(values);
  return Math.sqrt(mean(values.map((value) => (value - average) ** 2))) / average;
}

/** Jain's fairness index: 1 when all are equal, 1/n when one has everything. */
export function jain(values: number[]): number {
  return sum(values) ** 2 / (values.length * sum(values.map((value) => value ** 2)));
}
