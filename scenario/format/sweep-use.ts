import { isMap, namesIn } from './expression.js';
import { ScenarioError } from './scenario-error.js';

/** The parameters that a template refers to, by `$name`, in `$(arithmetic)` or in a `when`. */
function referencesIn(value: unknown): string[] {
  if (typeof value === 'string') return namesIn(value);
  if (typeof value !== 'object' || value === null) return [];
  const conditions = isMap(value) && isMap(value.when) ? Object.keys(value.when) : [];
  return [
    ...conditions.map((name) => name.split('.')[0]),
    ...Object.values(value).flatMap(referencesIn),
  ];
}

/**
 * Throws unless `body` refers to each of these swept values, directly or through parameters.
 * One that nothing uses would give identical runs under different labels.
 */
export function checkSweepIsUsed(
  swept: string[],
  body: unknown,
  parameters: Record<string, unknown>[],
  settings: string[],
): void {
  const used = new Set(referencesIn(body));
  // A Set's iterator also visits what is added on the way.
  for (const name of used) {
    const definitions = parameters.map((each) => each[name]);
    for (const further of referencesIn(definitions)) used.add(further);
  }
  const unused = swept.find((name) => !used.has(name));
  if (unused === undefined) return;
  const cure = settings.includes(unused)
    ? `add the line "${unused}: $${unused}"`
    : `write $${unused} where it should apply`;
  throw new ScenarioError(
    ['sweep', unused],
    `nothing uses it, so its runs would be alike; ${cure}`,
  );
}
