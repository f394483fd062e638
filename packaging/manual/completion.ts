import type { Command, Option } from 'commander';
import { builtIns } from '../../scenario/catalogue.js';

/** What may stand for a flag's value or an argument. */
interface Values {
  words?: string[];
  kind?: 'file' | 'folder' | 'interface';
}

/** Told from the placeholder that help shows. */
function valuesOf(placeholder: string, choices?: string[]): Values {
  if (choices) return { words: choices };
  if (placeholder === 'scenario') return { words: [...builtIns().keys()], kind: 'file' };
  if (/^(dir|folder)/.test(placeholder)) return { kind: 'folder' };
  if (/^(file|path|input|output)/.test(placeholder)) return { kind: 'file' };
  return {};
}

function valuesOfOption({ long, flags, argChoices }: Option): Values | undefined {
  const placeholder = /[<[](.*)[>\]]/.exec(flags)?.[1];
  if (placeholder === undefined) return undefined;
  return long === '--interface' ? { kind: 'interface' } : valuesOf(placeholder, argChoices);
}

function valuesOfArguments({ registeredArguments: [first] }: Command): Values {
  return first ? valuesOf(first.name(), first.argChoices) : {};
}

const optionsOf = (command: Command): Option[] => command.createHelp().visibleOptions(command);
const namesOf = ({ short, long }: Option): string[] => [short ?? [], long ?? []].flat();
const quote = (word: string): string => `'${word.replaceAll("'", `'\\''`)}'`;

function bashOffer({ words = [], kind }: Values): string {
  return `_tufnet_offer ${quote(words.join(' '))} ${kind ?? ''}`.trimEnd();
}

function bashCommand(command: Command): string {
  const options = optionsOf(command);
  const withValues = options.flatMap((option) => {
    const values = valuesOfOption(option);
    return values
      ? `        ${namesOf(option)
          .map((name) => `${name}\\ *`)
          .join(' | ')}) ${bashOffer(values)} ;;\n`
      : [];
  });
  return `    ${command.name()})
      case "$3 $2" in
${withValues.join('')}        *\\ -*) ${bashOffer({ words: options.flatMap(({ long }) => long ?? []) })} ;;
        *) ${bashOffer(valuesOfArguments(command))} ;;
      esac ;;`;
}

export function bashCompletion(program: Command): string {
  const commands = program.commands.map((command) => command.name());
  return `# bash completion for tufnet

_tufnet_offer() {
  local word=\${COMP_WORDS[COMP_CWORD]}
  mapfile -t COMPREPLY < <(
    compgen -W "$1" -- "$word"
    case \${2:-} in
      file) compgen -f -- "$word" ;;
      folder) compgen -d -- "$word" ;;
      interface) cd /sys/class/net && compgen -d -- "$word" ;;
    esac
  )
}

_tufnet() {
  if ((COMP_CWORD == 1)); then
    ${bashOffer({ words: [...commands, '--help', '--version'] })}
    return
  fi
  case \${COMP_WORDS[1]} in
${program.commands.map(bashCommand).join('\n')}
  esac
}

complete -o filenames -F _tufnet tufnet
`;
}

function zshAction({ words, kind }: Values): string {
  const action =
    kind && { file: '_files', folder: '_files -/', interface: '_net_interfaces' }[kind];
  if (!words) return action ?? ' ';
  return `{compadd -- ${words.join(' ')}${action ? `; ${action}` : ''}}`;
}

function zshCommand(command: Command): string {
  const specs = optionsOf(command).flatMap((option) => {
    const values = valuesOfOption(option);
    const description = option.description.replace(/[\\[\]:]/g, '\\$&');
    return namesOf(option).map(
      (name) => `*${name}[${description}]${values ? `:value:${zshAction(values)}` : ''}`,
    );
  });
  const all = [...specs, `*:argument:${zshAction(valuesOfArguments(command))}`];
  return `  ${command.name()}) _arguments \\\n${all.map((spec) => `    ${quote(spec)}`).join(' \\\n')} ;;`;
}

export function zshCompletion(program: Command): string {
  const help = program.createHelp();
  const commands = program.commands.map(
    (command) => `  ${quote(`${command.name()}:${help.subcommandDescription(command)}`)}`,
  );
  return `#compdef tufnet

local -a commands=(
${commands.join('\n')}
)
if (( CURRENT == 2 )); then
  _describe command commands
  return
fi
shift words
(( CURRENT-- ))
case $words[1] in
${program.commands.map(zshCommand).join('\n')}
esac
`;
}
