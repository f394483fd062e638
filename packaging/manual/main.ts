// Writes the man pages and shell completion under a /usr/share: main.js FOLDER YYYY-MM-DD
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { createProgram } from '../../cli/program.js';
import { bashCompletion, zshCompletion } from './completion.js';
import { manPages } from './man-pages.js';

const [share, date] = process.argv.slice(2);
const program = await createProgram();

function write(path: string, text: string): void {
  mkdirSync(dirname(join(share, path)), { recursive: true });
  writeFileSync(join(share, path), text);
}

for (const [file, roff] of manPages(program, date)) write(`man/man${file.at(-1)}/${file}`, roff);
write('bash-completion/completions/tufnet', bashCompletion(program));
write('zsh/vendor-completions/_tufnet', zshCompletion(program));
