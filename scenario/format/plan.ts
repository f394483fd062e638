import type { Expectation } from './expectation-schema.js';
import { isMap, type Scope } from './expression.js';
import { ScenarioError, type Path } from './scenario-error.js';
import type { Engine, Variant } from '../model.js';
import { isSeed } from '../seeds.js';
import { combinations, type Template } from './template.js';

const MAX_RUNS = 200;
/** The name of the only variant of a file that lists none. */
export const MAIN_VARIANT = 'main';

type ParameterValues = Record<string, unknown>;

/** A run that a file asks for, and the parameters that its templates see. */
export interface PlannedRun extends Pick<Variant, 'name' | 'family' | 'swept' | 'seed'> {
  tuf?: boolean;
  scope: Scope;
}

interface Choices {
  params: ParameterValues;
  sweep: ParameterValues;
  variants?: { name: string; tuf?: boolean; params: ParameterValues }[];
}

/** Every variant, for every combination of the swept values. */
export function planRuns(
  file: Choices,
  set: ParameterValues,
  engine: Engine,
  template: Template,
): PlannedRun[] {
  const families = file.variants ?? [{ name: MAIN_VARIANT, params: {} }];
  const sweep = Object.entries(file.sweep).map(([key, values]) => [key, set[key] ?? values]);
  const rows =
    sweep.length > 0
      ? combinations(Object.fromEntries(sweep), ['sweep'], Math.floor(MAX_RUNS / families.length))
      : [{}];
  if (families.length > MAX_RUNS)
    throw new ScenarioError(['variants'], `allowed: ${MAX_RUNS} at most`);
  if (rows.length === 0) throw new ScenarioError(['sweep'], 'has no values');

  const names = new Set<string>();
  return families.flatMap((family, index) =>
    rows.map((row): PlannedRun => {
      const scope = new Map(Object.entries({ ...row, variant: family.name, engine }));
      // In the file's order, so that a parameter can build on those above it.
      for (const [key, value] of Object.entries({ ...file.params, ...family.params })) {
        const path: Path = key in family.params ? ['variants', index, 'params'] : ['params'];
        if (key in row)
          throw new ScenarioError([...path, key], 'is swept too; give it in one place');
        (scope as Map<string, unknown>).set(
          key,
          template.expand(set[key] ?? value, scope, [...path, key]),
        );
      }
      const swept = Object.fromEntries(Object.entries(row).map(([k, v]) => [k, labelOf(v)]));
      const words = Object.entries(swept).map(([key, label]) => `${key}=${label}`);
      const name = [...(file.variants || words.length === 0 ? [family.name] : []), ...words].join(
        ' ',
      );
      if (names.has(name)) {
        throw new ScenarioError([file.variants ? 'variants' : 'sweep'], `gives "${name}" twice`);
      }
      names.add(name);
      const seed = isSeed(swept.seed) ? Number(swept.seed) : undefined;
      return { name, family: family.name, swept, seed, tuf: family.tuf, scope };
    }),
  );
}

function labelOf(value: unknown): string | number {
  if (Array.isArray(value)) return value.map(labelOf).join('+');
  if (isMap(value)) return labelOf(value.name ?? Object.values(value));
  return typeof value === 'number' ? value : String(value);
}

/** The variant that an expectation of `variant` compares with. */
export function counterpart(
  variant: Variant,
  { family = variant.family, swept }: NonNullable<Expectation['relativeTo']>,
  all: Variant[],
): Variant | undefined {
  const wanted = Object.entries({ ...variant.swept, ...swept });
  return all.find(
    (other) =>
      other.family === family &&
      wanted.every(([key, value]) => String(other.swept[key]) === String(value)),
  );
}
