import { existsSync, readdirSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { UsageError } from '../config/errors.js';
import { nearest } from '../config/nearest.js';
import { PACKAGE_ROOT } from '../config/version.js';
import { readScenario, type LoadOptions } from './format/load.js';
import type { Scenario } from './model.js';

const FOLDER = join(PACKAGE_ROOT, 'scenario/builtin');

/** The files of the built-in scenarios, by name. Subfolders only group them. */
export function builtIns(): Map<string, string> {
  const files = readdirSync(FOLDER, { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.yaml'))
    .map((file) => [basename(file, '.yaml'), join(FOLDER, file)] as const);
  return new Map(files.sort(([a], [b]) => a.localeCompare(b, 'en', { numeric: true })));
}

/** A built-in's name wins over a file of that name, which `./name` still reaches. */
export function scenarioFile(nameOrPath: string): string {
  const all = builtIns();
  const builtIn = all.get(nameOrPath);
  if (builtIn) return builtIn;
  if (/[/.]/.test(nameOrPath) || (existsSync(nameOrPath) && statSync(nameOrPath).isFile())) {
    return nameOrPath;
  }
  const guess = nearest(nameOrPath, [...all.keys()]);
  const hint = guess ? `did you mean "${guess}"?` : '--list shows the built-in ones';
  throw new UsageError(`no scenario or file "${nameOrPath}"; ${hint}`);
}

export function loadScenario(nameOrPath: string, options?: LoadOptions): Scenario {
  return readScenario(scenarioFile(nameOrPath), options);
}
