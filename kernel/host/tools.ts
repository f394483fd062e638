/** The system's own programs, such as iptables and nft. */
import { execFile } from 'node:child_process';
import { accessSync, constants } from 'node:fs';
import { join } from 'node:path';

/** Ordinary users' PATH leaves out the folders of ip, tc and nft. */
export const TOOL_PATH = `${process.env.PATH ?? '/usr/bin:/bin'}:/usr/local/sbin:/usr/sbin:/sbin`;
const TIMEOUT_MILLISECONDS = 30_000;
const MAX_OUTPUT_BYTES = 64 * 2 ** 20;

export function hasProgram(name: string): boolean {
  return TOOL_PATH.split(':').some((folder) => {
    try {
      accessSync(join(folder, name), constants.X_OK);
      return true;
    } catch {
      return false;
    }
  });
}

/** Its standard output. If it fails, the error's message is the first line that it complained. */
export function runTool([name, ...words]: string[], input = ''): Promise<string> {
  const env = { ...process.env, PATH: TOOL_PATH };
  const options = { env, timeout: TIMEOUT_MILLISECONDS, maxBuffer: MAX_OUTPUT_BYTES };
  return new Promise((resolve, reject) => {
    const child = execFile(name, words, options, (error, stdout, stderr) => {
      if (!error) return resolve(stdout);
      reject(new Error(stderr.trim().split('\n')[0] || error.message, { cause: error }));
    });
    // A program may exit without reading its input.
    child.stdin?.on('error', () => undefined).end(input);
  });
}

export function canMakeNamespaces(): Promise<boolean> {
  return runTool(['unshare', '--net', '--mount', 'true']).then(
    () => true,
    () => false,
  );
}
