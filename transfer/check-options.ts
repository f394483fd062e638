import { UsageError } from '../config/errors.js';
import { MAX_RATE, MIN_RATE } from '../tfmcc/endpoint/options.js';
import { MAX_RECEIVERS } from './send/audience.js';
import type { ReceiveFileOptions, SendFileOptions } from './options.js';

/** Holds a signed announcement with the longest name. */
export const MIN_FILE_PACKET_BYTES = 400;

/** Plain JavaScript may pass '1GB', and a limit that compares as NaN would be no limit. */
function checkNumber(name: string, value: unknown, min: number, max = Infinity): void {
  if (value === undefined || (typeof value === 'number' && value >= min && value <= max)) return;
  const found = typeof value === 'number' ? value : JSON.stringify(value);
  const range = max === Infinity ? `of at least ${min}` : `from ${min} to ${max}`;
  throw new UsageError(`${name} is ${found}; allowed: a number ${range}`);
}

export function checkSendOptions(options: SendFileOptions): void {
  checkNumber('rate', options.rate, MIN_RATE, MAX_RATE);
  checkNumber('receivers', options.receivers, 1, MAX_RECEIVERS);
  checkNumber('durationSeconds', options.durationSeconds, 0);
  checkNumber('packetBytes', options.packetBytes, MIN_FILE_PACKET_BYTES);
  if (options.rate !== undefined && options.maxRate !== undefined) {
    throw new UsageError('give a fixed rate or a maximum rate, not both');
  }
}

export function checkReceiveOptions(options: ReceiveFileOptions): void {
  checkNumber('maxBytes', options.maxBytes, 0);
  checkNumber('timeoutSeconds', options.timeoutSeconds, 0);
  if (!options.directory) throw new UsageError('directory is missing: say where the file goes');
}
