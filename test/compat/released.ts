import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { PACKAGE_ROOT } from '../../config/version.js';

const COMMITS = { '0.1': 'aaf0a81', '0.2': 'f009c39' };
export type Release = keyof typeof COMMITS;
export const RELEASES = Object.keys(COMMITS) as Release[];

// Under node_modules, where they find the dependencies, and where linters and npm pack do not look.
const CACHE = join(PACKAGE_ROOT, 'node_modules/.cache');

/** Builds a release from git history, once, and returns its folder. */
export function releasedRoot(release: Release): string {
  const root = join(CACHE, `tufnet-${COMMITS[release]}`);
  if (!existsSync(root)) build(COMMITS[release], root);
  return root;
}

const TRY_PADDED_NAME = `net.createServer().listen(('\\0test' + process.pid).padEnd(108, '\\0'), process.exit)`;
let needsHelp: boolean | undefined;

/** The start of a release's command line. */
export function releasedTufnet(release: Release = '0.1'): string[] {
  needsHelp ??= spawnSync(process.execPath, ['-e', TRY_PADDED_NAME]).status !== 0;
  const help = needsHelp ? ['--import', join(PACKAGE_ROOT, 'test/compat/padded-names.js')] : [];
  return [process.execPath, ...help, join(releasedRoot(release), 'dist/cli/main.js')];
}

/** A module of a release, such as 'config/load'. */
export function importReleased(name: string, release: Release = '0.1') {
  return import(join(releasedRoot(release), 'dist', `${name}.js`));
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

function build(commit: string, root: string): void {
  mkdirSync(CACHE, { recursive: true });
  const folder = mkdtempSync(`${root}.`);
  const run = (command: string, ...args: string[]) => execFileSync(command, args, { cwd: folder });
  try {
    const archive = join(folder, 'source.tar');
    const repository = ['-c', `safe.directory=${PACKAGE_ROOT}`, '-C', PACKAGE_ROOT];
    run('git', ...repository, 'archive', '-o', archive, commit);
    run('tar', '-xf', archive, '--no-same-owner');
    run('ln', '-s', '../..', 'node_modules');
    // Its types were checked when it was released, and that is most of the compiler's time.
    run('sed', '-i', 's/"strict": true,/& "noCheck": true,/', 'tsconfig.json');
    run('bash', 'scripts/build.sh');
    renameSync(folder, root);
  } catch (error) {
    rmSync(folder, { recursive: true, force: true });
    // Another test file may have built it meanwhile.
    if (!existsSync(root)) throw error;
  }
}
