import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { createProgram } from '../../../cli/program.js';
import { hasProgram } from '../../../lab/host/machine.js';
import { bashCompletion, zshCompletion } from '../../../packaging/manual/completion.js';
import { manPages } from '../../../packaging/manual/man-pages.js';
import { fromMarkdown } from '../../../packaging/manual/roff.js';
import { scratchFolder } from '../../support/scratch.js';

const program = await createProgram();
const folder = scratchFolder();
writeFileSync(join(folder, 'lab.yaml'), '');

describe.skipIf(!hasProgram('groff'))('man pages', () => {
  const pages = manPages(program, '2030-01-02');
  function render(input) {
    const flags = ['-man', '-Tutf8', '-P-cbou', '-ww', '-rLL=200n'];
    const { stdout, stderr } = spawnSync('groff', flags, { input, encoding: 'utf8' });
    expect(stderr).toBe('');
    return stdout;
  }

  test("tufnet(1) has every flag, in its command's section", () => {
    const sections = render(pages.get('tufnet.1')).split(/^ {3}tufnet /m);
    for (const command of program.commands) {
      const section = sections.find((text) => text.startsWith(`${command.name()} `));
      for (const { flags, hidden } of command.options)
        if (!hidden) expect(section).toContain(flags);
    }
  });

  test.for([
    ['tufnet.yaml.5', 'config.md'],
    ['tufnet-scenario.5', 'scenarios.md'],
  ])('%s has every key in the tables of %s', ([page, source]) => {
    const text = render(pages.get(page));
    const keys = readFileSync(`docs/reference/${source}`, 'utf8').match(/(?<=^\| `)[^`\\]+/gm);
    expect(keys.length).toBeGreaterThan(20);
    expect(keys.filter((key) => !text.includes(key))).toEqual([]);
  });

  test("text that looks like roff's own stays text", () => {
    const lines = ['.so /etc/passwd', "'br", 'a\\fBb "c" --flag ÷'];
    const roff = ['.TH T 1', ...fromMarkdown(`\`\`\`\n${lines.join('\n')}\n\`\`\``), ''];
    const text = render(roff.join('\n'));
    for (const line of lines) expect(text).toContain(line);
  });
});

const COMPLETIONS = [
  ['stat', 'status'],
  ['check --js', '--json'],
  ['run --config la', 'lab.yaml'],
  ['sim dem', 'demo'],
  ['recv -i lo', 'lo'],
];

test.for(COMPLETIONS)('bash completes "tufnet %s" to %s', ([typed, completed]) => {
  const script = `${bashCompletion(program)}
    COMP_WORDS=(tufnet "$@"); COMP_CWORD=$#
    _tufnet tufnet "\${COMP_WORDS[-1]}" "\${COMP_WORDS[-2]}"; echo "\${COMPREPLY[@]}"`;
  const argv = ['-c', script, 'bash', ...typed.split(' ')];
  expect(execFileSync('bash', argv, { cwd: folder, encoding: 'utf8' })).toBe(`${completed}\n`);
});

test.skipIf(!hasProgram('zsh'))('zsh completes the same, at a terminal', () => {
  writeFileSync(join(folder, '_tufnet'), zshCompletion(program));
  // That shell says when its line editor listens, and its `tufnet` only prints its last word.
  writeFileSync(
    join(folder, '.zshrc'),
    `fpath+=($PWD); autoload compinit; compinit -u -D
    zle-line-init() { print -n READY }; zle -N zle-line-init
    tufnet() { print -r -- "BEGIN$@[-1]END" }`,
  );
  const script = `zmodload zsh/zpty; zpty shell zsh -di
    zpty -r shell line '*READY'
    for typed; do
      zpty -w shell "tufnet $typed"$'\\t'; zpty -r shell line '*END*READY'
      print -r -- \${\${line##*BEGIN}%%END*}
    done`;
  const argv = ['-fc', script, 'zsh', ...COMPLETIONS.map(([typed]) => typed)];
  const options = {
    cwd: folder,
    encoding: 'utf8',
    timeout: 60_000,
    env: { ...process.env, TERM: 'dumb', ZDOTDIR: folder },
  };
  expect(execFileSync('zsh', argv, options).trim().split('\n')).toEqual(
    COMPLETIONS.map(([, completed]) => completed),
  );
});
