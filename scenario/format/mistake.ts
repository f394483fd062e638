export type Path = PropertyKey[];

/** Something wrong in a scenario, with the place where it stands. */
export class Mistake extends Error {
  override name = 'Mistake';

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

/** Follows a path, but no further than a plain value: a shorthand or a parameter stands there. */
export function follow(document: unknown, path: Path): { path: Path; written: unknown } {
  let written = document;
  for (const [depth, key] of path.entries()) {
    if (written === undefined || written === null) break;
    if (typeof written !== 'object') return { path: path.slice(0, depth), written };
    written = (written as Record<PropertyKey, unknown>)[key];
  }
  return { path, written };
}
