import {
  accessSync,
  closeSync,
  constants,
  openSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname, extname } from 'node:path';
import { getSystemErrorMap } from 'node:util';
import { messageOf, UsageError } from '../../config/errors.js';
import type { Result } from '../results/result.js';
import { renderCsv } from './csv.js';
import { renderJson } from './json.js';
import { renderPage } from './page.js';

type Format = (result: Result) => Iterable<string>;

const FORMATS = new Map<string, Format>([
  ['.html', (result) => [renderPage(result)]],
  ['.htm', (result) => [renderPage(result)]],
  ['.csv', renderCsv],
  ['.json', (result) => [renderJson(result)]],
]);

function formatOf(path: string): Format {
  const format = FORMATS.get(extname(path).toLowerCase());
  if (!format) throw new UsageError(`--report ${path}: the name must end in .html, .csv or .json`);
  return format;
}

function failure(path: string, error: unknown): string {
  const cause = getSystemErrorMap().get((error as NodeJS.ErrnoException).errno ?? 0)?.[1];
  return `--report ${path}: cannot be written: ${cause ?? messageOf(error)}`;
}

/** For before the run, so that a slip in the name does not cost its results. */
export function checkReportPath(path: string): void {
  formatOf(path);
  try {
    if (statSync(path, { throwIfNoEntry: false })?.isFile() === false) {
      throw new Error('it is not a regular file');
    }
    accessSync(`${dirname(path)}/`, constants.W_OK);
  } catch (error) {
    throw new UsageError(failure(path, error), { cause: error });
  }
}

/** The name's ending picks the format. An earlier report stays until the new one is whole. */
export function writeReport(path: string, result: Result): void {
  const format = formatOf(path);
  const partial = `${path}.${process.pid}.part`;
  let fd: number | undefined;
  try {
    fd = openSync(partial, 'wx');
    for (const piece of format(result)) writeFileSync(fd, piece);
    renameSync(partial, path);
  } catch (error) {
    if (fd !== undefined) rmSync(partial, { force: true });
    throw new Error(failure(path, error), { cause: error });
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}
