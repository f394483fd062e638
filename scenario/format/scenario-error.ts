import { nearest } from '../../config/nearest.js';
import { matches } from './fields.js';

export type Path = PropertyKey[];

/** Something wrong in a scenario, with the place where it stands. */
export class ScenarioError extends Error {
  override name = 'ScenarioError';

  constructor(
    readonly path: Path,
    message: string,
  ) {
    super(message);
  }
}

/** The first few of a list, for an error message. */
export function some(names: Iterable<string>): string {
  const all = [...names];
  return all.slice(0, 12).join(', ') + (all.length > 12 ? `, … (${all.length} in all)` : '');
}

export function hintFor(name: string, names: string[]): string {
  const guess = nearest(name, names.slice(0, 1000));
  return guess ? ` (did you mean "${guess}"?)` : '';
}

/** The names that a pattern matches. It is a mistake when there is none. */
export function matching(glob: string, names: string[], kind: string, path: Path): string[] {
  const found = names.filter((name) => matches(glob, name));
  if (found.length > 0) return found;
  const hint = hintFor(glob, names);
  throw new ScenarioError(path, `no ${kind} matches "${glob}"${hint}; there are: ${some(names)}`);
}

/**
 * Follows a path into the file as it was written. It stops at a plain value, because there a
 * shorthand or a parameter stands for what the rest of the path leads into.
 */
export function follow(document: unknown, path: Path): { path: Path; written: unknown } {
  let written = document;
  for (const [depth, key] of path.entries()) {
    if (written === undefined || written === null) break;
    if (typeof written !== 'object') return { path: path.slice(0, depth), written };
    written = (written as Record<PropertyKey, unknown>)[key];
  }
  return { path, written };
}
