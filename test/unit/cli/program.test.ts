import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { COMMANDS, createProgram, EXAMPLES } from '../../../cli/program.js';
import { VERSION } from '../../../config/version.js';

const script = (source) => `data:text/javascript,${encodeURIComponent(source)}`;
const tufnet = (preload, ...args) =>
  spawnSync(process.execPath, ['--import', script(preload), 'dist/cli/main.js', ...args], {
    encoding: 'utf8',
  });

test('help lists every command under a task', async () => {
  const files = readdirSync('cli/commands').map((file) => file.replace('.ts', ''));
  expect(COMMANDS.toSorted()).toEqual(files.toSorted());
  const help = (await createProgram()).helpInformation();
  expect(help).toMatch(/^Send to a group:\n {2}send /m);
  expect(help).not.toContain('Commands:');
});

test.for(EXAMPLES)('the example to %s is accepted', async ([, line]) => {
  const words = /tufnet ([^|]*)/.exec(line)[1].trim().split(' ');
  const program = await createProgram();
  let ran;
  for (const command of program.commands) command.action(() => void (ran = command.name()));
  await program.parseAsync(words, { from: 'user' });
  expect(ran).toBe(words[0]);
});

test('--version loads no command', () => {
  const hook = `export function load(url, context, next) {
    if (url.includes('/commands/')) throw new Error('loaded a command');
    return next(url, context);
  }`;
  const preload = `import { register } from 'node:module'; register(${JSON.stringify(script(hook))});`;
  expect(tufnet(preload, '--version').stdout).toBe(`${VERSION}\n`);
  expect(tufnet(preload, '--help').stderr).toContain('loaded a command');
});

test('an old Node is refused in one line', () => {
  const preload = `Object.defineProperty(process.versions, 'node', { value: '18.19.0' });`;
  const { status, stderr } = tufnet(preload, 'doctor');
  expect([status, stderr]).toEqual([
    1,
    expect.stringMatching(/^tufnet: needs Node 20 or later.*\n$/),
  ]);
});
