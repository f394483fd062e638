import { readFileSync } from 'node:fs';
import { release } from 'node:os';
import { SystemError } from '../ffi/libc.js';

const VERIFIER_LOG = /-- BEGIN (?:PROG LOAD|DUMP) LOG -+\n([\s\S]*)-- END (?:PROG LOAD )?LOG/;
const QUOTED_LINES = 4;
const MAX_LINE_CHARACTERS = 200;

/** Explains why the kernel did not take the eBPF file at `path`, from what libbpf warned of. */
export function refusal(path: string, errorNumber: number, warnings: string): Error {
  const cause = new SystemError('load the eBPF program', errorNumber);
  const verdict = lastLines(VERIFIER_LOG.exec(warnings)?.[1] ?? '');
  let reason: string;
  if (verdict) {
    reason = `${compilerOf(path)} compiled it, and the verifier of Linux ${release()} says: ${verdict}`;
  } else if (cause.code === 'EPERM') {
    reason = 'it needs CAP_BPF and CAP_NET_ADMIN, outside any user namespace';
  } else {
    reason = `it needs Linux 5.11 or later, with BTF. ${compilerOf(path)} compiled it, and libbpf says: ${lastLines(warnings)}`;
  }
  return new Error(`${cause.message}; ${reason}`, { cause });
}

/** clang writes its name and version into the debugging data. */
function compilerOf(path: string): string {
  const name = /(?:\w+ )?clang version [\d.]+/.exec(readFileSync(path, 'latin1'));
  return name?.[0] ?? 'an unknown compiler';
}

/** The verifier ends every log with its statistics, which explain nothing. */
function lastLines(log: string): string {
  return log
    .split('\n')
    .filter((line) => !/^(libbpf:|processed \d+ insns.*)?\s*$/.test(line))
    .slice(-QUOTED_LINES)
    .map((line) => line.slice(0, MAX_LINE_CHARACTERS))
    .join(' | ');
}
