import { mkdtempSync, rmSync } from 'node:fs';
import { machine, tmpdir } from 'node:os';
import { join } from 'node:path';
import { PACKAGE_ROOT } from '../config/version.js';
import { run } from '../lab/host/program.js';

const FLAGS = {
  load: ['-lbpf'],
  queue: ['-lnetfilter_queue', '-lnfnetlink'],
  'sink.bpf': ['-target', 'bpf', '-g', '-c', `-I/usr/include/${machine()}-linux-gnu`],
};

const built = new Map<string, Promise<string>>();
let folder: string | undefined;

/** The path of one of the C programs in native/, compiled at first use. */
export function native(name: keyof typeof FLAGS): Promise<string> {
  const output = join((folder ??= temporaryFolder()), name);
  const source = join(PACKAGE_ROOT, 'bench/native', `${name}.c`);
  const building =
    built.get(name) ??
    run(['clang', '-O2', source, ...FLAGS[name], '-o', output]).then(() => output);
  built.set(name, building);
  return building;
}

function temporaryFolder(): string {
  const path = mkdtempSync(join(tmpdir(), 'tufnet-bench-'));
  process.once('exit', () => rmSync(path, { recursive: true }));
  process.once('SIGINT', () => process.exit(130));
  return path;
}
