// Every eBPF program, as built by the oldest and the newest clang on this machine. Set-up installs
// the two ends of what the distribution offers. `npm run test:compilers` goes further.
import { readdirSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { PACKAGE_ROOT } from '../../../config/version.js';
import { BpfObject } from '../../../kernel/ebpf/object.js';
import { withCapabilities } from '../../../lab/daemons/daemon.js';
import { run } from '../../../lab/host/program.js';
import { scratchFolder } from '../../support/scratch.js';
import { compileEbpf } from '../../support/ebpf.js';
import { ebpfTest } from '../conformance/fixture.js';

const folder = scratchFolder();
const SOURCES = readdirSync(join(PACKAGE_ROOT, 'kernel/ebpf'), { recursive: true })
  .filter((name) => name.endsWith('.bpf.c'))
  .map((name) => join(PACKAGE_ROOT, 'kernel/ebpf', name));
const versions = readdirSync('/usr/bin')
  .flatMap((name) => /^clang-(\d+)$/.exec(name)?.[1] ?? [])
  .sort((a, b) => a - b);
const COMPILERS = versions.length
  ? [...new Set([versions[0], versions.at(-1)])].map((version) => `clang-${version}`)
  : ['clang'];

const LOADER = `
  const { BpfObject } = await import(process.argv[1]);
  for (const name of process.argv.slice(2)) new BpfObject(name, {}).close(), console.log(name);`;

ebpfTest.for(COMPILERS)('every program loads as built by %s', async (compiler, { expect }) => {
  const names = SOURCES.map((source) => join(folder, compiler, basename(source, '.bpf.c')));
  for (const [index, source] of SOURCES.entries()) {
    await compileEbpf(source, names[index], ['-Werror'], compiler);
  }
  // Without CAP_PERFMON, as in the systemd unit, the verifier is much stricter.
  const loaded = await run([
    ...withCapabilities('bpf', 'net_admin'),
    ...[process.execPath, '--input-type=module', '-e', LOADER],
    ...[join(PACKAGE_ROOT, 'dist/kernel/ebpf/object.js'), ...names],
  ]);
  expect(names.length).toBeGreaterThanOrEqual(3);
  expect(loaded.trim().split('\n')).toEqual(names);
});

ebpfTest("a refused load names the compiler and the verifier's last lines", async ({ expect }) => {
  const name = join(folder, 'careless');
  writeFileSync(
    `${name}.c`,
    `#include "${PACKAGE_ROOT}/kernel/ebpf/packet.h"
    SEC("classifier") int careless(struct __sk_buff *skb) { return *(char *)(long)skb->data; }`,
  );
  await compileEbpf(`${name}.c`, name);
  const version = /clang version [\d.]+/.exec(
    await run([process.env.CLANG ?? 'clang', '--version']),
  );
  expect(() => new BpfObject(name, {})).toThrow(version[0]);
  expect(() => new BpfObject(name, {})).toThrow(/verifier of Linux .*invalid access to packet/);
});
