import { lstatSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Command } from 'commander';
import { PACKAGE_ROOT } from '../../config/version.js';
import { refuseIfPackaged, requireRoot, runVisibly, systemdIsRunning } from '../install/system.js';
import { CONFIG_PATH, renderUnit, UNIT_PATH } from '../install/unit.js';

interface Options {
  root?: string;
  replaceUnit?: boolean;
}

/** False when something is there already, be it only a link. */
function create(path: string, text: string): boolean {
  if (lstatSync(path, { throwIfNoEntry: false })) return false;
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text, { flag: 'wx' });
  console.log(`wrote ${path}`);
  return true;
}

function install({ root, replaceUnit }: Options): void {
  const unit = renderUnit();
  if (root === undefined) {
    refuseIfPackaged('sudo systemctl enable --now tufnet');
    requireRoot('install');
    runVisibly('bash', join(PACKAGE_ROOT, 'scripts/setup.sh'), 'daemon');
  }
  // The daemon is not root, and must be able to read its config.
  process.umask(0o022);

  const unitPath = join(root ?? '/', UNIT_PATH);
  if (replaceUnit) rmSync(unitPath, { force: true });
  if (!create(unitPath, unit)) {
    const same = lstatSync(unitPath).isFile() && readFileSync(unitPath, 'utf8') === unit;
    console.log(`kept ${unitPath}${same ? '' : ", which is not this version's (--replace-unit)"}`);
  }
  const configPath = join(root ?? '/', CONFIG_PATH);
  const starter = readFileSync(join(PACKAGE_ROOT, 'systemd/starter.yaml'), 'utf8');
  if (!create(configPath, starter)) console.log(`kept ${configPath}`);

  if (root !== undefined) return;
  if (systemdIsRunning()) {
    runVisibly('systemctl', 'daemon-reload');
    console.log(`Next: tufnet init >${CONFIG_PATH}; systemctl enable --now tufnet; tufnet doctor`);
  } else {
    console.log(`systemd is not running here: edit ${CONFIG_PATH}, then start tufnet run yourself`);
  }
}

export function register(program: Command): void {
  program
    .command('install')
    .description('install the systemd unit and a starter config, keeping any that exist')
    .option('--replace-unit', 'overwrite the unit, after an upgrade or a move of Node')
    .option('--root <folder>', 'only write the two files, under this folder')
    .action(install);
}
