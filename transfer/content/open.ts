import { statSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { Readable } from 'node:stream';
import { UsageError } from '../../config/errors.js';
import { quoteName } from '../disk/file-name.js';
import { standardInput } from '../standard-streams.js';
import { Archive } from './archive.js';
import { checkName, reading, type TransferContent } from './content.js';
import { openFile, spoolStream } from './single.js';
import { walk } from './walk.js';

/** The path of a file, folder or block device; several paths; or a stream. */
export type SendSource = string | string[] | Readable;

interface ContentSettings {
  name?: string;
  spoolDirectory: string;
  signal?: AbortSignal;
  onWarning: (message: string) => void;
}

const STREAM_NAME = 'stdin';

/** Node's own standard input is an empty dummy if it is, say, a block device. */
function trustworthy(stream: Readable): Readable {
  const isStandard = 'fd' in stream && stream.fd === 0 && stream === process.stdin;
  return isStandard && !stream.readableDidRead ? standardInput() : stream;
}

/** Several paths keep their own names, and `name` is then only that of the transfer. */
export async function openContent(
  source: SendSource,
  settings: ContentSettings,
): Promise<TransferContent> {
  if (source instanceof Readable) {
    const { name = STREAM_NAME, spoolDirectory, signal } = settings;
    checkName(name);
    return spoolStream(trustworthy(source), name, spoolDirectory, signal);
  }
  const roots = [source].flat().map((path) => ({ path, name: basename(resolve(path)) }));
  if (roots.length === 0) throw new UsageError('there is nothing to send');
  const { name = roots[0].name, onWarning } = settings;
  if (roots.length === 1) {
    const [{ path }] = roots;
    const isFolder = reading(path, () => statSync(path)).isDirectory();
    checkName(name);
    return isFolder
      ? new Archive(name, walk([{ path, name }], onWarning), onWarning)
      : openFile(path, name, onWarning);
  }
  const paths = new Map<string, string>();
  for (const root of roots) {
    checkName(root.name, 'send the folder that holds it');
    const twin = paths.get(root.name);
    if (twin !== undefined) {
      throw new UsageError(`${twin} and ${root.path} would both arrive as ${quoteName(root.name)}`);
    }
    paths.set(root.name, root.path);
  }
  checkName(name);
  return new Archive(name, walk(roots, onWarning), onWarning);
}
