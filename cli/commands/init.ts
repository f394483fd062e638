import { Option, type Command } from 'commander';
import { interfaceName, MAX_INTERFACES } from '../../config/network-fields.js';
import { planFor, ROLES, type Role } from '../init/plan.js';
import { configText } from '../init/text.js';
import { surveyMachine, type Interface } from '../machine.js';

/**
 * Leaves out, with a warning, interfaces whose names a config cannot spell, and any beyond its
 * limit.
 */
function nameable(all: Interface[]): Interface[] {
  const valid = all.filter(({ name }) => interfaceName().safeParse(name).success);
  const interfaces = valid.slice(0, MAX_INTERFACES);
  for (const link of all.filter((link) => !interfaces.includes(link))) {
    const why = valid.includes(link) ? `names at most ${MAX_INTERFACES}` : 'cannot spell its name';
    console.error(`tufnet: warning: ${JSON.stringify(link.name)} is left out: a config ${why}`);
  }
  return interfaces;
}

function init({ role, observe = false }: { role?: Role; observe?: boolean }): void {
  const plan = planFor(surveyMachine(), nameable, role);
  if (plan.role === 'bridge' && plan.ports.length === 0) {
    throw new Error('no bridge here has two ports: set up the network first');
  }
  if (plan.role !== 'bridge' && plan.interfaces.length === 0) {
    throw new Error('no interface but loopback has an address: set up the network first');
  }
  console.log(configText({ ...plan, observe }));
}

export function register(program: Command): void {
  program
    .command('init')
    .description(
      "print a config that fits this machine's interfaces and routes; needs no privilege",
    )
    .addOption(
      new Option('--role <role>', 'what the machine is (default: what it does now)').choices(ROLES),
    )
    .option('--observe', 'start with a dry run: its filters measure, and drop nothing')
    .action(init);
}
