import { existsSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Command } from 'commander';
import { refuseIfPackaged, requireRoot, runVisibly, systemdIsRunning } from '../install/system.js';
import { CONFIG_PATH, UNIT_PATH } from '../install/unit.js';

function uninstall({ root }: { root?: string }): void {
  if (root === undefined) {
    refuseIfPackaged('sudo apt remove tufnet');
    requireRoot('uninstall');
  }
  const unitPath = join(root ?? '/', UNIT_PATH);
  if (existsSync(unitPath)) {
    const live = root === undefined && systemdIsRunning();
    if (live) runVisibly('systemctl', 'disable', '--now', 'tufnet.service');
    rmSync(unitPath);
    if (live) runVisibly('systemctl', 'daemon-reload');
    console.log(`removed ${unitPath}`);
  } else {
    console.log(`${unitPath} is not installed`);
  }
  for (const path of [join(root ?? '/', dirname(CONFIG_PATH)), `${unitPath}.d`]) {
    if (existsSync(path)) console.log(`kept ${path}, which is yours to delete`);
  }
}

export function register(program: Command): void {
  program
    .command('uninstall')
    .description('stop the daemon and remove its unit, keeping the config')
    .option('--root <folder>', 'only remove the unit file, under this folder')
    .action(uninstall);
}
