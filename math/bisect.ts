/** The highest value from `low` to `high` that `fits`, where all that are lower fit too. */
export function highestThatFits(
  [low, high]: readonly [number, number],
  fits: (value: number) => boolean,
  steps: number,
): number {
  if (fits(high)) return high;
  for (let step = 0; step < steps; step++) {
    const middle = (low + high) / 2;
    if (fits(middle)) low = middle;
    else high = middle;
  }
  return low;
}
