import {
  accessSync,
  closeSync,
  constants,
  existsSync,
  mkdirSync,
  openSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname, extname, join } from 'node:path';
import { getSystemErrorMap } from 'node:util';
import { messageOf, UsageError } from '../../config/errors.js';
import type { Result } from '../results/result.js';
import { renderCsv } from './csv.js';
import { renderJson } from './json.js';
import { renderPage } from './page.js';
import { renderFigureFiles, renderSheet } from './svg/figures.js';

type Format = (result: Result) => Iterable<string>;

const FORMATS = new Map<string, Format>([
  ['.html', (result) => [renderPage(result)]],
  ['.htm', (result) => [renderPage(result)]],
  ['.csv', renderCsv],
  ['.json', (result) => [renderJson(result)]],
  ['.svg', (result) => [renderSheet(result)]],
]);

function formatOf(path: string): Format {
  const format = FORMATS.get(extname(path).toLowerCase());
  if (format) return format;
  throw new UsageError(
    `--report ${path}: the name must end in .html, .csv or .json, in .svg for the main figures, ` +
      'or in / for a folder with a file for each figure',
  );
}

function failure(path: string, error: unknown): string {
  const cause = getSystemErrorMap().get((error as NodeJS.ErrnoException).errno ?? 0)?.[1];
  return `--report ${path}: cannot be written: ${cause ?? messageOf(error)}`;
}

/** For before the run, so that a slip in the name does not cost its results. */
export function checkReportPath(path: string): void {
  const isFolder = path.endsWith('/');
  if (!isFolder) formatOf(path);
  try {
    if (!isFolder && statSync(path, { throwIfNoEntry: false })?.isFile() === false) {
      throw new Error('it is not a regular file');
    }
    const isThere = isFolder && existsSync(path.replace(/(?<=.)\/+$/, ''));
    accessSync(isThere ? path : `${dirname(path)}/`, constants.W_OK);
  } catch (error) {
    throw new UsageError(failure(path, error), { cause: error });
  }
}

/** The name's ending picks the format. One that ends in `/` is a folder for the figures. */
export function writeReport(path: string, result: Result): void {
  if (!path.endsWith('/')) {
    const format = formatOf(path);
    return writeWhole(path, () => format(result));
  }
  mkdirSync(path, { recursive: true });
  for (const [name, svg] of renderFigureFiles(result)) writeWhole(join(path, name), () => [svg]);
}

/** An earlier file stays until the new one is whole. */
function writeWhole(path: string, render: () => Iterable<string>): void {
  const partial = `${path}.${process.pid}.part`;
  let fd: number | undefined;
  try {
    fd = openSync(partial, 'wx');
    for (const piece of render()) writeFileSync(fd, piece);
    renameSync(partial, path);
  } catch (error) {
    if (fd !== undefined) rmSync(partial, { force: true });
    throw new Error(failure(path, error), { cause: error });
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}
