import { Command, CommanderError } from 'commander';
import { messageOf, UsageError } from '../config/errors.js';
import { VERSION } from '../config/version.js';

interface CommandModule {
  register(program: Command): void;
}

/** By task, in the order that help lists them. */
const TASKS: Record<string, Record<string, () => Promise<CommandModule>>> = {
  'Set up a machine:': {
    init: () => import('./commands/init.js'),
    check: () => import('./commands/check.js'),
    install: () => import('./commands/install.js'),
    uninstall: () => import('./commands/uninstall.js'),
  },
  'Run and watch the daemon:': {
    run: () => import('./commands/run.js'),
    status: () => import('./commands/status.js'),
    reload: () => import('./commands/reload.js'),
    doctor: () => import('./commands/doctor.js'),
    trace: () => import('./commands/trace.js'),
  },
  'Send to a group:': {
    send: () => import('./commands/send.js'),
    recv: () => import('./commands/recv.js'),
    'send-file': () => import('./commands/send-file.js'),
    'recv-file': () => import('./commands/recv-file.js'),
    'send-video': () => import('./commands/send-video.js'),
    'recv-video': () => import('./commands/recv-video.js'),
  },
  'Experiment:': {
    sim: () => import('./commands/sim.js'),
    lab: () => import('./commands/lab.js'),
  },
};

export const COMMANDS = Object.values(TASKS).flatMap((commands) => Object.keys(commands));

export const EXAMPLES: [purpose: string, line: string][] = [
  ['write a config that fits this machine', 'tufnet init | sudo tee /etc/tufnet/tufnet.yaml'],
  ['find what keeps it from working', 'sudo tufnet doctor'],
  ['learn why a group arrives slowly, or not at all', 'sudo tufnet trace 239.1.2.3'],
  ['take files from a group', 'tufnet recv-file -g 239.1.2.3:5000 -i eth0 --output .'],
  [
    'send a folder to three such hosts',
    'tufnet send-file kit -g 239.1.2.3:5000 -i eth0 --receivers 3',
  ],
  ['compare FIFO with tufnet, in virtual time', 'tufnet sim demo'],
];

export async function createProgram(commands = COMMANDS): Promise<Command> {
  const examples = EXAMPLES.map(([purpose, line]) => `  # ${purpose}\n  ${line}`);
  const program = new Command('tufnet')
    .description('A fair rate for every multicast receiver, on Linux routers')
    .version(VERSION)
    .showHelpAfterError('(add --help for usage)')
    .addHelpText('after', `\nExamples:\n${examples.join('\n')}`)
    .exitOverride();
  for (const [heading, loaders] of Object.entries(TASKS)) {
    program.commandsGroup(heading);
    for (const [name, load] of Object.entries(loaders)) {
      if (commands.includes(name)) (await load()).register(program);
    }
  }
  return program.commandsGroup('Help:').helpCommand(true);
}

/** Only the command that is asked for is loaded. That keeps starts quick, and the daemon small. */
function commandsNeededFor(firstWord: string): string[] {
  if (firstWord === '--version' || firstWord === '-V') return [];
  return COMMANDS.includes(firstWord) ? [firstWord] : COMMANDS;
}

export async function runProgram(argv: string[]): Promise<void> {
  try {
    const program = await createProgram(commandsNeededFor(argv[2]));
    await program.parseAsync(argv);
  } catch (error) {
    if (error instanceof CommanderError) {
      process.exitCode = error.exitCode === 0 ? 0 : 2;
    } else {
      console.error(`tufnet: ${messageOf(error)}`);
      process.exitCode = error instanceof UsageError ? 2 : 1;
    }
  }
}
