import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { UsageError } from '../../config/errors.js';
import { PACKAGE_ROOT } from '../../config/version.js';

export function requireRoot(command: string): void {
  if (process.getuid?.() !== 0) throw new Error(`this changes /etc: run sudo tufnet ${command}`);
}

/** The Debian package owns its unit and config, and a second unit in /etc would hide its own. */
export function refuseIfPackaged(instead: string): void {
  if (PACKAGE_ROOT !== '/usr/lib/tufnet') return;
  throw new UsageError(`the Debian package manages the unit and the config: run ${instead}`);
}

export function systemdIsRunning(): boolean {
  return existsSync('/run/systemd/system');
}

export function runVisibly(program: string, ...args: string[]): void {
  const { status, error } = spawnSync(program, args, { stdio: 'inherit' });
  if (status !== 0) {
    throw new Error(`${[program, ...args].join(' ')} failed${error ? `: ${error.message}` : ''}`);
  }
}
