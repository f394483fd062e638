// `npm run fairness`: the check across the machines that `vagrant up` started.
import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { messageOf } from '../../config/errors.js';
import { PACKAGE_ROOT } from '../../config/version.js';
import { formatShares, LEAST_SHARE, measureShares, worstShare } from './fairness.js';

const run = promisify(execFile);
/** ssh hands its arguments to the guest's shell. */
const quote = (word: string): string => `'${word.replaceAll("'", `'\\''`)}'`;

const folder = mkdtempSync(join(tmpdir(), 'tufnet-'));
const stop = new AbortController();
try {
  const config = join(folder, 'ssh-config');
  const { stdout } = await run('vagrant', ['ssh-config', 'source', 'fast', 'slow'], {
    cwd: PACKAGE_ROOT,
  }).catch((cause: unknown) => {
    throw new Error(`the machines are not up: run vagrant up first\n${messageOf(cause)}`);
  });
  writeFileSync(config, stdout);

  console.error('Sending three multicast flows from source to fast and slow, for a minute or two');
  const shares = await measureShares(async (machine, argv) => {
    const ssh = ['-n', '-F', config, machine, ...argv.map(quote)];
    return (await run('ssh', ssh, { signal: stop.signal })).stdout;
  });
  const fair = worstShare(shares) >= LEAST_SHARE;
  console.log(formatShares(shares));
  console.log(
    `${fair ? 'Fair: every' : 'UNFAIR: not every'} rate is ${LEAST_SHARE} of its share or more`,
  );
  process.exitCode = fair ? 0 : 1;
} catch (error) {
  console.error(`tufnet: ${messageOf(error)}`);
  process.exitCode = 1;
} finally {
  stop.abort();
  rmSync(folder, { recursive: true });
}
