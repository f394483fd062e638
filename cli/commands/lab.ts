import type { Command } from 'commander';
import { canMakeNamespaces } from '../../lab/host/machine.js';
import { labRunnerWith } from '../../lab/run/runner.js';
import { rerunInUserNamespace, userNamespaceWorks } from '../../lab/host/user-namespace.js';
import { scenarioCommand, SIGNALS } from '../scenario/command.js';

export function register(program: Command): void {
  const command = program
    .command('lab')
    .description('run a scenario with real packets, on network namespaces (best as root)');
  scenarioCommand(command, {
    engine: 'lab',
    createRunner: ({ strategy }) => labRunnerWith({}, strategy?.file),
    delegate: withoutPrivilege,
  });
}

async function withoutPrivilege(): Promise<number | undefined> {
  if ((await canMakeNamespaces()) || !(await userNamespaceWorks())) return undefined;
  console.error('tufnet: not root, so this runs in a user namespace: real packets, but no eBPF');
  return rerunInUserNamespace(SIGNALS);
}
