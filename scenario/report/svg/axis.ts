/** Maps values to pixels, and says which values get a tick. */
export interface Axis {
  ticks: number[];
  place(value: number): number;
}

/** The two ends of an axis, in pixels. */
export type Span = [start: number, end: number];

/** Ticks are 1, 2 or 5 times a power of ten apart. With `roundsEnds`, the axis ends on ticks. */
export function linearAxis(
  [low, high]: [number, number],
  [start, end]: Span,
  wantedTicks: number,
  roundsEnds: boolean,
): Axis {
  if (!(high > low)) high = low + 1;
  const rough = (high - low) / wantedTicks;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((factor) => 1.5 * factor * power >= rough) ?? 10);
  if (roundsEnds) [low, high] = [Math.floor(low / step) * step, Math.ceil(high / step) * step];
  const [first, last] = [Math.ceil(low / step - 1e-9), Math.floor(high / step + 1e-9)];
  return {
    ticks: Array.from({ length: last - first + 1 }, (_, i) => (first + i) * step),
    place: (value) => start + ((value - low) / (high - low)) * (end - start),
  };
}

/** With a tick at each power of ten. */
export function logAxis([low, high]: [number, number], span: Span): Axis {
  const ends: [number, number] = [Math.log10(low), Math.log10(high)];
  const exponents = linearAxis(ends, span, ends[1] - ends[0], false);
  return {
    ticks: exponents.ticks.filter(Number.isInteger).map((exponent) => 10 ** exponent),
    place: (value) => exponents.place(Math.log10(value)),
  };
}

export function tickText(value: number): string {
  return String(Number(value.toPrecision(10)));
}
