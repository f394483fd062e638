import { existsSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { CONFIG_PATH, renderUnit, UNIT_PATH } from '../../../cli/install/unit.js';
import { TUFNET } from '../../../lab/daemons/daemon.js';
import { hasProgram } from '../../../lab/host/machine.js';
import { Program, run } from '../../../lab/host/program.js';
import { scratchFolder } from '../../support/scratch.js';

const folder = scratchFolder();
const tufnet = (...args: string[]) => run([...TUFNET, ...args]);

async function installed() {
  const root = mkdtempSync(join(folder, 'root-'));
  await tufnet('install', '--root', root);
  return { root, unit: join(root, UNIT_PATH), config: join(root, CONFIG_PATH) };
}

describe.skipIf(!hasProgram('systemd-analyze')).concurrent('systemd-analyze', () => {
  test('rates the exposure of the installed unit at 2.5 or less', async () => {
    const report = await run([
      'systemd-analyze',
      'security',
      '--offline=true',
      (await installed()).unit,
    ]);
    expect(
      Number(/Overall exposure level for tufnet.service: ([\d.]+)/.exec(report)?.[1]),
    ).toBeLessThanOrEqual(2.5);
  });

  test('finds nothing wrong in it', async () => {
    const verify = new Program(['systemd-analyze', 'verify', (await installed()).unit]);
    await verify.output();
    expect(verify.stderr).not.toContain('tufnet');
  });
});

test.concurrent(
  "a second install keeps the operator's files, and uninstall keeps the config",
  async () => {
    const { root, unit, config } = await installed();
    writeFileSync(unit, '# my unit\n');
    writeFileSync(config, '# my config\n');
    expect(await tufnet('install', '--root', root)).toContain('--replace-unit');
    expect(readFileSync(unit, 'utf8')).toBe('# my unit\n');

    await tufnet('install', '--root', root, '--replace-unit');
    expect(readFileSync(unit, 'utf8')).toBe(renderUnit());
    await tufnet('uninstall', '--root', root);
    expect(existsSync(unit)).toBe(false);
    expect(readFileSync(config, 'utf8')).toBe('# my config\n');
  },
);

test('Node and a package in a home folder are bound into the sandbox, and nothing else there', () => {
  const unit = renderUnit('/home/lab/.nvm/bin/node', '/home/lab/100% mine/node_modules/tufnet');
  expect(unit.match(/^(Bind|ExecStart).*/gm)).toEqual([
    'ExecStart="/home/lab/.nvm/bin/node" "/home/lab/100%% mine/node_modules/tufnet/dist/cli/main.js" run --config /etc/tufnet/tufnet.yaml',
    'BindReadOnlyPaths="/home/lab/.nvm/bin/node"',
    'BindReadOnlyPaths="/home/lab/100%% mine/node_modules"',
  ]);
  expect(renderUnit('/usr/bin/node', '/usr/lib/node_modules/tufnet')).not.toContain('Bind');
});

test.each(['/opt/a"b', '/opt/$HOME', '/opt/a\nUser=root'])('the path %j is refused', (path) => {
  expect(() => renderUnit('/usr/bin/node', path)).toThrow('cannot stand in a systemd unit');
});
