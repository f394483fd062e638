// The git URL is this checkout's, so it installs what is committed.
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe } from 'vitest';
import { run } from '../../lab/host/program.js';
import { pack, testInstallation } from '../kernel/deploy/installation.js';
import { scratchFolder } from '../support/scratch.js';

const folder = scratchFolder();

async function fetchNode(major: number) {
  const [prefix, name] = [join(folder, `node-${major}`), `node-linux-${process.arch}`];
  await run(['npm', 'install', '--prefix', prefix, '--ignore-scripts', `${name}@${major}`]);
  return join(prefix, 'node_modules', name, 'bin/node');
}

describe.each([20, 22, 24])('Node %i', (major) => {
  describe('from the tarball, with no compiler', () => {
    const prepare = async () => ({
      source: await pack(folder),
      node: await fetchNode(major),
      compilers: false,
    });
    testInstallation(folder, prepare);
  });

  describe('from a git URL', () => {
    const source = `git+${pathToFileURL('.').href.replace(/\/$/, '')}`;
    testInstallation(folder, async () => ({
      source,
      node: await fetchNode(major),
      compilers: true,
    }));
  });
});
