import { statSync } from 'node:fs';
import { UsageError } from '../../config/errors.js';
import { decodeText, readSmallFile } from '../../config/text-file.js';
import { isMahimahi, parseMahimahi } from './mahimahi.js';
import { parseRateTable } from './rate-table.js';
import type { Recording } from './recording.js';

const MAX_BYTES = 128 << 20;

/** The content says which of the two formats it is; Mahimahi's files have no usual ending. */
export function parseRecording(text: string): Recording {
  return isMahimahi(text) ? parseMahimahi(text) : parseRateTable(text);
}

export function readRecording(path: string): Recording {
  if (statSync(path, { throwIfNoEntry: false })?.isFile() === false) {
    throw new UsageError(`${path}: is not a regular file`);
  }
  const text = decodeText(readSmallFile(path, MAX_BYTES));
  try {
    return parseRecording(text);
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    throw new UsageError(`${path}: ${error.message}`, { cause: error });
  }
}
