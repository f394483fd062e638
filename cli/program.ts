import { Command, CommanderError } from 'commander';
import { messageOf, UsageError } from '../config/errors.js';
import { VERSION } from '../config/version.js';

interface CommandModule {
  register(program: Command): void;
}

/** The files of commands/, by task, in the order that help lists them. */
const TASKS: [heading: string, commands: string[]][] = [
  ['Set up a machine:', ['check', 'install', 'uninstall']],
  ['Run and watch the daemon:', ['run', 'status', 'reload', 'doctor']],
  ['Send to a group:', ['send', 'recv', 'send-file', 'recv-file']],
  ['Experiment:', ['sim', 'lab']],
];

export const COMMANDS = TASKS.flatMap(([, commands]) => commands);

export const EXAMPLES: [purpose: string, line: string][] = [
  ['write a config that fits this machine', 'tufnet init | sudo tee /etc/tufnet/tufnet.yaml'],
  ['find what keeps it from working', 'sudo tufnet doctor'],
  ['take files from a group', 'tufnet recv-file --group 239.1.2.3:5000 --output .'],
  [
    'send a folder to three such hosts',
    'tufnet send-file kit --group 239.1.2.3:5000 --receivers 3',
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
  for (const [heading, names] of TASKS) {
    program.commandsGroup(heading);
    for (const name of names.filter((name) => commands.includes(name))) {
      ((await import(`./commands/${name}.js`)) as CommandModule).register(program);
    }
  }
  return program.commandsGroup('Help:').helpCommand(true);
}

/** Loading no more than is asked for keeps starts quick, and the simulator out of the daemon. */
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
