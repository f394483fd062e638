import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { PACKAGE_ROOT } from '../../config/version.js';

export const RELEASED_COMMIT = 'aaf0a81';

// Under node_modules, where it finds the dependencies, and where linters and npm pack do not look.
const CACHE = join(PACKAGE_ROOT, 'node_modules/.cache');
export const RELEASED_ROOT = join(CACHE, `tufnet-${RELEASED_COMMIT}`);

/** Builds the last release from git history, once, and returns the start of its command line. */
export function releasedTufnet(): string[] {
  if (!existsSync(RELEASED_ROOT)) build();
  return [process.execPath, join(RELEASED_ROOT, 'dist/cli/main.js')];
}

/** A module of the released build, such as 'config/load'. */
export function importReleased(name: string) {
  releasedTufnet();
  return import(join(RELEASED_ROOT, 'dist', `${name}.js`));
}

/** The path and type of every value in some JSON, with `[]` for any index. Null says no type. */
export function shapeOf(value: unknown, path = ''): string[] {
  if (value === null) return [path];
  if (typeof value !== 'object') return [path, `${path}: ${typeof value}`];
  const below = Object.entries(value).flatMap(([key, child]) =>
    shapeOf(child, Array.isArray(value) ? `${path}[]` : `${path}.${key}`),
  );
  return [...new Set([path, ...below])];
}

export const missingFrom = <T>(today: T[], released: T[]) =>
  released.filter((item) => !today.includes(item));

function build(): void {
  mkdirSync(CACHE, { recursive: true });
  const folder = mkdtempSync(`${RELEASED_ROOT}.`);
  const run = (command: string, ...args: string[]) => execFileSync(command, args, { cwd: folder });
  try {
    const archive = join(folder, 'source.tar');
    run(
      'git',
      '-c',
      `safe.directory=${PACKAGE_ROOT}`,
      '-C',
      PACKAGE_ROOT,
      'archive',
      '-o',
      archive,
      RELEASED_COMMIT,
    );
    run('tar', '-xf', archive, '--no-same-owner');
    run('ln', '-s', '../..', 'node_modules');
    run('bash', 'scripts/build.sh');
    renameSync(folder, RELEASED_ROOT);
  } catch (error) {
    rmSync(folder, { recursive: true, force: true });
    // Another test file may have built it meanwhile.
    if (!existsSync(RELEASED_ROOT)) throw error;
  }
}
