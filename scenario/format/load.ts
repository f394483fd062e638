import { basename, dirname } from 'node:path';
import { z } from 'zod';
import { UsageError } from '../../config/errors.js';
import { choice, flag, parsed } from '../../config/fields.js';
import { decodeText, readSmallFile } from '../../config/text-file.js';
import { allowedBy, MAX_YAML_BYTES, parseYaml } from '../../config/yaml/file.js';
import { name, oneOrMore, prose } from './fields.js';
import { follow, ScenarioError, some } from './scenario-error.js';
import type { Engine, Scenario, Variant } from '../model.js';
import { counterpart, MAIN_VARIANT, planRuns, type PlannedRun } from './plan.js';
import { checkSelection, resolve } from './resolve.js';
import { checkSweepIsUsed } from './sweep-use.js';
import { Template } from './template.js';
import { TraceFiles } from './traces.js';
import { runKeys, settingKeys, variantSchema } from './variant-schema.js';

export const SCENARIO_VERSION = 1;
const ENGINES: Engine[] = ['lab', 'sim'];

export interface LoadOptions {
  /** The value of the parameter `engine`. */
  engine?: Engine;
  /** Overrides parameters, swept ones too, and settings such as `duration`. */
  set?: Record<string, unknown>;
}

const parameters = z.record(z.string(), z.unknown()).default({});
const headSchema = z.strictObject({
  version: parsed((text) => {
    if (text === String(SCENARIO_VERSION)) return SCENARIO_VERSION;
    throw new UsageError(`this tufnet reads scenarios with "version: ${SCENARIO_VERSION}"`);
  }),
  name: name.optional(),
  description: prose.nullish(),
  notes: prose.nullish(),
  runs_on: oneOrMore(choice(ENGINES), 2).default(ENGINES),
  params: parameters,
  sweep: parameters,
  variants: z
    .array(z.strictObject({ name, tuf: flag().optional(), params: parameters }))
    .min(1, 'needs at least one variant')
    .optional(),
  // These hold templates, so they are checked once for each run.
  ...Object.fromEntries(Object.keys(runKeys).map((key) => [key, z.unknown().optional()])),
});

export function readScenario(path: string, options?: LoadOptions): Scenario {
  return parseScenario(decodeText(readSmallFile(path, MAX_YAML_BYTES)), path, options);
}

/** Throws a UsageError that gives file, line and key. */
export function parseScenario(text: string, file: string, options: LoadOptions = {}): Scenario {
  const schema = headSchema.transform((head, context): Scenario => ({
    name: head.name ?? basename(file).replace(/\.ya?ml$/i, ''),
    description: head.description ?? '',
    notes: head.notes ?? undefined,
    runsOn: head.runs_on,
    variants: context.issues.length > 0 ? [] : variantsOf(head, file, options, context),
  }));
  return parseYaml(text, file, schema);
}

/** A scenario's description and engines, without the work of expanding it. */
export function readHead(path: string): Pick<Scenario, 'description' | 'runsOn'> {
  const head = parseYaml(decodeText(readSmallFile(path, MAX_YAML_BYTES)), path, headSchema);
  return { description: head.description ?? '', runsOn: head.runs_on };
}

type Head = z.infer<typeof headSchema> & Record<string, unknown>;

function variantsOf(
  head: Head,
  file: string,
  options: LoadOptions,
  context: z.RefinementCtx,
): Variant[] {
  const { set = {}, engine = 'sim' } = options;
  const known = new Set([
    ...[head, ...(head.variants ?? [])].flatMap(({ params }) => Object.keys(params)),
    ...Object.keys({ ...head.sweep, ...settingKeys }),
  ]);
  for (const key of Object.keys(set)) {
    if (!known.has(key))
      throw new UsageError(`--set ${key}: unknown; allowed: ${[...known].join(', ')}`);
  }

  const families = head.variants?.map(({ name }) => name) ?? [MAIN_VARIANT];
  const template = new Template(new Map(Object.entries({ variant: families, engine: ENGINES })));
  const traces = new TraceFiles(dirname(file));
  const bodies = new Map<PlannedRun, unknown>();
  let current: PlannedRun | undefined;
  // Every copy of a repeated entry has the same mistake, so each place in the file is reported once.
  const places = new Set<string>();
  const complain = (issue: z.core.$ZodIssue | ScenarioError): void => {
    const body = current && bodies.get(current);
    const { path, written } = follow(head, template.sourcePath(body, issue.path));
    if (places.has(path.join('\0'))) return;
    places.add(path.join('\0'));
    if ('keys' in issue) return context.addIssue({ ...issue, path, input: {} });
    const value = follow(body, issue.path).written;
    const differs = typeof value !== 'object' && value !== undefined && value !== written;
    // A mistake that every run shares shows up in the first, so naming that run would mislead.
    const several = (head.variants ?? Object.keys(head.sweep)).length > 0;
    const named = current && several && (differs || bodies.size > 1);
    const message = [
      differs ? `it comes to ${JSON.stringify(value).slice(0, 80)}; ` : '',
      issue.message,
      named ? ` (in variant "${current?.name}")` : '',
    ].join('');
    context.addIssue({ code: 'custom', path, message });
  };
  try {
    const plans = planRuns(head, set, engine, template);
    checkSweep(head, plans, set);
    const variants: Variant[] = [];
    for (current of plans) {
      const body = template.expand(bodyOf(head, current, set), current.scope);
      bodies.set(current, body);
      const { data, error } = variantSchema.safeParse(traces.readInto(body), { error: allowedBy });
      if (!data) {
        error.issues.forEach(complain);
        return [];
      }
      const { name, family, swept, seed } = current;
      variants.push(resolve({ name, family, swept, seed, ...data }));
    }
    for (current of plans) checkCounterparts(variants[plans.indexOf(current)], variants, set);
    return variants;
  } catch (error) {
    if (!(error instanceof ScenarioError)) throw error;
    complain(error);
    return [];
  }
}

function checkSweep(head: Head, plans: PlannedRun[], set: Record<string, unknown>): void {
  const hasSeeds = plans.every(({ seed }) => seed !== undefined);
  const swept = Object.keys(head.sweep).filter((key) => key !== 'seed' || !hasSeeds);
  const body = Object.keys(runKeys).map((key) => [head[key], set[key]]);
  const parameters = [set, ...[head, ...(head.variants ?? [])].map(({ params }) => params)];
  try {
    checkSweepIsUsed(swept, body, parameters, Object.keys(settingKeys));
  } catch (error) {
    if (!(error instanceof ScenarioError) || error.path[1] !== 'seed') throw error;
    throw new ScenarioError(
      error.path,
      'allowed: whole numbers below 2³², or a range such as 1..10',
    );
  }
}

function bodyOf(
  head: Head,
  plan: PlannedRun,
  set: Record<string, unknown>,
): Record<string, unknown> {
  const entries = Object.keys(runKeys).map((key): [string, unknown] => {
    const override = key in settingKeys && !plan.scope.has(key) ? set[key] : undefined;
    return [key, override ?? (key === 'tuf' ? plan.tuf : undefined) ?? head[key]];
  });
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

function checkCounterparts(variant: Variant, all: Variant[], set: Record<string, unknown>): void {
  variant.expectations.forEach((expectation, index) => {
    const { relativeTo } = expectation;
    if (!relativeTo) return;
    const path = ['expect', index, 'relative_to'];
    const other = counterpart(variant, relativeTo, all);
    if (other) checkSelection({ ...expectation, ...relativeTo }, other, path);
    else if (!Object.keys(relativeTo.swept ?? {}).some((key) => key in set)) {
      throw new ScenarioError(
        path,
        `no such variant; there are: ${some(all.map(({ name }) => name))}`,
      );
    }
  });
}
