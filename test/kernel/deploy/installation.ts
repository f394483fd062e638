import { mkdirSync, mkdtempSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { beforeAll, test } from 'vitest';
import { Program, run } from '../../../lab/host/program.js';
import { kernelTest } from '../../support/kernel.js';

const SHORT_DEMO = ['--variant=tuf', '--set=duration=6s', '--set=settle=4s', '--set=scale=0.5'];

export async function pack(folder: string) {
  const name = await run([
    'npm',
    'pack',
    '--silent',
    '--ignore-scripts',
    '--pack-destination',
    folder,
  ]);
  return join(folder, name.trim().split('\n').at(-1));
}

export interface Installation {
  /** A tarball or a git URL. */
  source: string;
  node: string;
  /** Otherwise npm finds nothing on its PATH but Node and a shell. */
  compilers: boolean;
}

/** Declares the tests of one global install, made in a new folder under `parent`. */
export function testInstallation(parent: string, prepare: () => Promise<Installation>) {
  let prefix: string;
  let env: NodeJS.ProcessEnv;
  const start = (...argv: string[]) => new Program(argv, { cwd: prefix, env, input: '' });

  beforeAll(async () => {
    const { source, node, compilers } = await prepare();
    prefix = mkdtempSync(join(parent, 'prefix-'));
    const bin = join(prefix, 'bin');
    mkdirSync(bin);
    symlinkSync(node, join(bin, 'node'));
    symlinkSync('/bin/sh', join(bin, 'sh'));
    symlinkSync((await run(['sh', '-c', 'command -v npm'])).trim(), join(bin, 'npm'));
    // Settings that `npm test` exports would point the inner npm at the checkout.
    const inherited = Object.keys(process.env).filter((name) =>
      /^npm_(config_.*prefix|package_)/.test(name),
    );
    env = { ...Object.fromEntries(inherited.map((name) => [name, undefined])), PATH: bin };
    if (compilers) env.PATH = `${bin}:${process.env.PATH}`;
    await start(
      'npm',
      'install',
      '--global',
      '--prefix',
      prefix,
      '--prefer-offline',
      '--no-audit',
      '--no-fund',
      source,
    ).output();
    env.PATH = `${bin}:${process.env.PATH}`;
  }, 900_000);

  test.concurrent('every entry point loads, and has types', async ({ expect }) => {
    const { exports } = JSON.parse(readFileSync('package.json', 'utf8'));
    const names = Object.keys(exports)
      .filter((key) => exports[key].types)
      .map((key) => `tufnet${key.slice(1)}`);
    const user = join(prefix, 'lib/user.mts');
    const imports = names.map((name, index) => `import * as m${index} from '${name}';`).join('\n');
    const source = `${imports}\nconsole.log(Math.min(${names.map((_, index) => `Object.keys(m${index}).length`)}));`;
    writeFileSync(user, source);
    writeFileSync(user.replace(/ts$/, 'js'), source);
    expect(Number(await start('node', user.replace(/ts$/, 'js')).output())).toBeGreaterThan(0);
    const flags = [
      '--noEmit',
      '--strict',
      '--skipLibCheck',
      '--module',
      'nodenext',
      '--lib',
      'es2023',
      '--types',
      'node',
    ];
    await start(
      resolve('node_modules/.bin/tsc'),
      ...flags,
      '--typeRoots',
      resolve('node_modules/@types'),
      user,
    ).output();
  });

  test.concurrent(
    'the unit that it writes runs the installed copy, with a valid config',
    async ({ expect }) => {
      await start('tufnet', 'install', '--root', prefix).output();
      const unit = readFileSync(join(prefix, 'etc/systemd/system/tufnet.service'), 'utf8');
      expect(unit).toContain(`"${prefix}/lib/node_modules/tufnet/dist/cli/main.js" run`);
      await start('tufnet', 'check', '--config', 'etc/tufnet/tufnet.yaml').output();
    },
  );

  // How fair the result is, the lab's own tests judge.
  kernelTest.concurrent('the demo runs, and its daemons filter', async ({ expect }) => {
    const home = join(prefix, 'lib/node_modules/tufnet');
    const demo = start(
      'npm',
      'run',
      '--silent',
      '--prefix',
      home,
      'demo',
      '--',
      '--json',
      ...SHORT_DEMO,
    );
    await demo.exited;
    const filtered = demo.stdout && JSON.parse(demo.stdout).runs.find((run) => run.tuf);
    if (!filtered) throw demo.failure();
    const { links, receivers } = filtered;
    expect(links.map((link) => link.thresholdBitsPerSecond)).toContainEqual(
      expect.toSatisfy((rate) => rate > 0 && rate < 10e6),
    );
    expect(Math.min(...receivers.map((receiver) => receiver.bitsPerSecond))).toBeGreaterThan(0);
  });
}
