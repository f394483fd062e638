import { accessSync, constants, mkdirSync, statSync } from 'node:fs';
import { messageOf, UsageError } from '../../config/errors.js';
import { defaultSpoolDirectory } from '../disk/block-io.js';
import { codeOf } from '../errors.js';
import type { ReceiveFileOptions } from '../options.js';
import type { TransferDestination } from './destination.js';
import { DeviceDestination } from './device.js';
import { FolderDestination } from './folder.js';
import { StreamDestination } from './stream.js';

function prepareDirectory(directory: string): string {
  try {
    mkdirSync(directory, { recursive: true });
    accessSync(directory, constants.R_OK | constants.W_OK | constants.X_OK);
    return directory;
  } catch (error) {
    const cause = codeOf(error) === 'EEXIST' ? 'it is not a directory' : messageOf(error);
    throw new UsageError(`cannot write in ${directory}: ${cause}`, { cause: error });
  }
}

function isBlockDevice(path: string): boolean {
  try {
    return statSync(path).isBlockDevice();
  } catch {
    return false;
  }
}

type DestinationSettings = Pick<
  ReceiveFileOptions,
  'directory' | 'stream' | 'overwrite' | 'delete' | 'spoolDirectory' | 'onWarning'
>;

export function openDestination(settings: DestinationSettings): TransferDestination {
  const { directory = '', stream, overwrite = false, onWarning = () => undefined } = settings;
  const spool = (): string => prepareDirectory(settings.spoolDirectory ?? defaultSpoolDirectory());
  if (settings.delete && (stream || isBlockDevice(directory))) {
    throw new UsageError('--delete is for folders, and the output is a pipe or a device');
  }
  if (stream) return new StreamDestination(stream, spool());
  if (!isBlockDevice(directory)) {
    // A mistyped device would otherwise become a folder, and the image would fill the memory.
    if (/^\/dev\/[^/]+$/.test(directory) && !statSync(directory, { throwIfNoEntry: false })) {
      throw new UsageError(`there is no device ${directory}`);
    }
    return new FolderDestination(prepareDirectory(directory), {
      overwrite,
      delete: settings.delete ?? false,
      onWarning,
    });
  }
  if (overwrite) return new DeviceDestination(directory, spool());
  throw new UsageError(`${directory} is a block device: --overwrite replaces what it holds`);
}
