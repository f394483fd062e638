import { messageOf } from '../../config/errors.js';
import { isMap, lookUp, substitute, type Scope } from './expression.js';
import { ScenarioError, some, type Path } from './scenario-error.js';

export const MAX_COPIES = 20_000;
const MAX_VALUES = 2_000_000;
const SPREAD = /^(\d+(?:\.\d+)?)\s*([a-zµ%/]*)\s*\.\.\s*(\d+(?:\.\d+)?)\s*([a-zµ%/]*)$/i;

/** Every combination of the variables' values; each is a list or a range such as `1..10`. */
export function combinations(
  variables: unknown,
  path: Path,
  limit: number,
): Record<string, unknown>[] {
  if (!isMap(variables)) throw new ScenarioError(path, 'expected a map such as { i: 1..10 }');
  let rows: Record<string, unknown>[] = [{}];
  for (const [name, given] of Object.entries(variables)) {
    const range = typeof given === 'string' ? /^(\d+)\s*\.\.\s*(\d+)$/.exec(given.trim()) : null;
    const listed: unknown[] = Array.isArray(given) ? given : [given];
    const length = range ? Math.max(0, Number(range[2]) - Number(range[1]) + 1) : listed.length;
    if (length * Math.max(1, rows.length) > limit) {
      throw new ScenarioError([...path, name], `makes more than ${limit} copies`);
    }
    const values = range ? Array.from({ length }, (_, i) => Number(range[1]) + i) : listed;
    rows = rows.flatMap((row) => values.map((value) => ({ ...row, [name]: value })));
  }
  return rows;
}

/** Expands parameters, and `for`, `count` and `when` in lists, remembering where each came from. */
export class Template {
  private readonly origins = new WeakMap<unknown[], number[]>();
  private values = 0;

  /** `choices` has every value that some parameters can take, so that a misspelt one is caught. */
  constructor(private readonly choices: ReadonlyMap<string, string[]>) {}

  /** `position` runs from 0 to 1 over the copies of a repeated entry. */
  expand(value: unknown, scope: Scope, path: Path = [], position?: number): unknown {
    if (typeof value === 'string') return this.text(value, scope, path, position);
    this.spend(1, path);
    if (Array.isArray(value)) return this.list(value, scope, path, position);
    if (!isMap(value)) return value;
    return Object.fromEntries(
      Object.entries(value).map(([key, item]) => [
        key,
        this.expand(item, scope, [...path, key], position),
      ]),
    );
  }

  /** The place in the file of a place in the expanded document. */
  sourcePath(expanded: unknown, path: Path): Path {
    let at = expanded;
    return path.map((key) => {
      const origin = Array.isArray(at) ? this.origins.get(at)?.[Number(key)] : undefined;
      at = (at as Record<PropertyKey, unknown> | undefined)?.[key];
      return origin ?? key;
    });
  }

  private spend(values: number, path: Path): void {
    this.values += values;
    if (this.values > MAX_VALUES)
      throw new ScenarioError(path, `expands to over ${MAX_VALUES} values`);
  }

  private text(text: string, scope: Scope, path: Path, position?: number): unknown {
    let value: unknown;
    try {
      value = substitute(text, scope);
    } catch (error) {
      throw new ScenarioError(path, messageOf(error));
    }
    this.spend(typeof value === 'object' ? JSON.stringify(value).length / 8 : 1, path);
    const spread = typeof value === 'string' && position !== undefined && SPREAD.exec(value);
    if (!spread) return value;
    const [, low, lowUnit, high, unit] = spread;
    if (lowUnit !== '' && lowUnit !== unit)
      throw new ScenarioError(path, 'give both ends the same unit');
    const between = Number(low) + (Number(high) - Number(low)) * (position ?? 0);
    return unit === '' ? Math.round(between) : `${Number(between.toFixed(6))}${unit}`;
  }

  private list(items: unknown[], scope: Scope, path: Path, position?: number): unknown[] {
    const copies = items.map((item, index) =>
      isMap(item)
        ? this.entry(item, scope, [...path, index], position)
        : [this.expand(item, scope, [...path, index], position)],
    );
    const list = copies.flat();
    this.origins.set(
      list,
      copies.flatMap((group, index) => group.map(() => index)),
    );
    return list;
  }

  private entry(
    item: Record<string, unknown>,
    scope: Scope,
    path: Path,
    outer?: number,
  ): unknown[] {
    const { for: variables, count, when, ...body } = item;
    let rows: Record<string, unknown>[] = [{}];
    if (variables !== undefined && count !== undefined) {
      throw new ScenarioError([...path, 'count'], 'give either count or for, not both');
    } else if (variables !== undefined) {
      const at = [...path, 'for'];
      rows = combinations(this.expand(variables, scope, at), at, MAX_COPIES);
    } else if (count !== undefined) {
      const at = [...path, 'count'];
      const copies = String(this.expand(count, scope, at));
      if (!/^\d+$/.test(copies) || Number(copies) > MAX_COPIES) {
        throw new ScenarioError(at, `allowed: a whole number from 0 to ${MAX_COPIES}`);
      }
      rows = combinations({ i: `1..${copies}` }, at, MAX_COPIES);
      // Copies need names of their own: number those that do not vary already.
      const fixed = (key: string): boolean =>
        typeof body[key] === 'string' && !/\$(i\b|\()/.test(body[key]);
      if (fixed('name')) body.name = `${String(body.name)}$(i)`;
      if (path[0] === 'links' && fixed('from') && fixed('to')) body.to = `${String(body.to)}$(i)`;
    }
    this.spend(rows.length, path);
    const repeated = variables !== undefined || count !== undefined;
    return rows.flatMap((row, index) => {
      const inner = new Map([...scope, ...Object.entries(row)]);
      if (when !== undefined && !this.holds(when, inner, [...path, 'when'])) return [];
      const position = repeated ? index / Math.max(1, rows.length - 1) : outer;
      return [this.expand(body, inner, path, position)];
    });
  }

  private holds(conditions: unknown, scope: Scope, path: Path): boolean {
    if (!isMap(conditions))
      throw new ScenarioError(path, 'expected a map such as { variant: tuf }');
    const fold = (value: unknown): string => String(value).toLowerCase();
    return Object.entries(conditions).every(([name, given]) => {
      const wanted = [given].flat().map(fold);
      const choices = this.choices.get(name);
      const stray = choices && wanted.find((value) => !choices.map(fold).includes(value));
      if (choices && stray !== undefined) {
        throw new ScenarioError(
          [...path, name],
          `no ${name} "${stray}"; there are: ${some(choices)}`,
        );
      }
      try {
        return wanted.includes(fold(lookUp(name, scope)));
      } catch (error) {
        throw new ScenarioError([...path, name], messageOf(error));
      }
    });
  }
}
