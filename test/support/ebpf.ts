import { join } from 'node:path';
import { PACKAGE_ROOT } from '../../config/version.js';
import { run } from '../../lab/host/program.js';

/** Compiles as the build does, to the file that `new BpfObject(name)` opens. */
export function compileEbpf(source, name, flags = [], compiler = process.env.CLANG ?? 'clang') {
  const script = join(PACKAGE_ROOT, 'scripts/compile-ebpf.sh');
  return run(['env', `CLANG=${compiler}`, 'bash', script, source, `${name}.bpf.o`, ...flags]);
}
