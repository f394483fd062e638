import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Command } from 'commander';
import { EXAMPLES } from '../../cli/program.js';
import { PACKAGE_ROOT, VERSION } from '../../config/version.js';
import { bold, escape, example, fromMarkdown, header } from './roff.js';

const FILE_FORMATS = [
  { name: 'tufnet.yaml', summary: "the tufnet daemon's config", source: 'config.md' },
  { name: 'tufnet-scenario', summary: 'networks for tufnet sim and lab', source: 'scenarios.md' },
];

const item = (term: string, text: string): string[] => ['.TP', bold(escape(term)), escape(text)];

function commandSection(command: Command): string[] {
  const help = command.createHelp();
  return [
    `.SS ${escape(help.commandUsage(command))}`,
    escape(command.description()),
    ...help
      .visibleArguments(command)
      .flatMap((argument) => item(help.argumentTerm(argument), help.argumentDescription(argument))),
    ...command.options.flatMap((option) =>
      option.hidden ? [] : item(option.flags, help.optionDescription(option)),
    ),
  ];
}

function commandPage(program: Command): string[] {
  return [
    ...['.SH SYNOPSIS', `${bold('tufnet')} \\fIcommand\\fR [\\fIoptions\\fR]`],
    ...['.SH COMMANDS', ...program.commands.flatMap(commandSection)],
    '.SH EXIT STATUS',
    ...[...item('0', 'done'), ...item('1', 'failed'), ...item('2', 'wrong usage or config')],
    '.SH EXAMPLES',
    ...EXAMPLES.flatMap(([purpose, line]) => example(`# ${purpose}\n${line}`)),
  ];
}

/** Each page's roff, by file name. `date` is YYYY-MM-DD. */
export function manPages(program: Command, date: string): Map<string, string> {
  const pages = [
    { name: 'tufnet', section: 1, summary: program.description(), body: commandPage(program) },
    ...FILE_FORMATS.map(({ name, summary, source }) => {
      const markdown = readFileSync(join(PACKAGE_ROOT, 'docs/reference', source), 'utf8');
      return { name, section: 5, summary, body: fromMarkdown(markdown) };
    }),
  ];
  return new Map(
    pages.map(({ name, section, summary, body }) => {
      const others = pages.filter((page) => page.name !== name);
      const references = others.map((page) => `${bold(escape(page.name))}(${page.section}),`);
      const seeAlso = ['.SH SEE ALSO', ...references, 'and the manual in /usr/share/doc/tufnet.'];
      const lines = [...header(name, section, summary, VERSION, date), ...body, ...seeAlso];
      return [`${name}.${section}`, `${lines.join('\n')}\n`];
    }),
  );
}
