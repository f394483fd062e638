import { UsageError } from '../config/errors.js';
import { MAX_RATE, MIN_RATE } from '../tfmcc/endpoint/options.js';
import { MAX_HOST_NAME_BYTES } from '../wire/transfer/report.js';
import { printable } from '../wire/text.js';
import { nameFault, quoteName } from './disk/file-name.js';
import { MAX_RECEIVERS } from './send/host-table.js';
import type { ReceiveFileOptions, SendFileOptions } from './options.js';

/** A packet of this size holds an offer with a name of usual length, even when it is encrypted. */
export const MIN_FILE_PACKET_BYTES = 400;

/** Plain JavaScript may pass '1GB', and a limit that compares as NaN would be no limit. */
function checkNumber(name: string, value: unknown, min: number, max = Infinity): void {
  if (value === undefined || (typeof value === 'number' && value >= min && value <= max)) return;
  const found = typeof value === 'number' ? value : JSON.stringify(value);
  const range = max === Infinity ? `of at least ${min}` : `from ${min} to ${max}`;
  throw new UsageError(`${name} is ${found}; allowed: a number ${range}`);
}

export function checkHostName(name: unknown): void {
  const fits = typeof name === 'string' && Buffer.byteLength(name) <= MAX_HOST_NAME_BYTES;
  if (fits && /^[^\s,]+$/.test(name) && printable(name) === name) return;
  throw new UsageError(
    `${quoteName(String(name))} is no host name; allowed: 1 to ${MAX_HOST_NAME_BYTES} bytes, without spaces or commas`,
  );
}

export function checkSendOptions(options: SendFileOptions): void {
  const { rate, receivers } = options;
  if (rate !== 'auto' && rate !== 'tfmcc') checkNumber('rate', rate, MIN_RATE, MAX_RATE);
  checkNumber(
    'receivers',
    Array.isArray(receivers) ? receivers.length : receivers,
    1,
    MAX_RECEIVERS,
  );
  if (Array.isArray(receivers)) receivers.forEach(checkHostName);
  checkNumber('durationSeconds', options.durationSeconds, 0);
  checkNumber('packetBytes', options.packetBytes, MIN_FILE_PACKET_BYTES);
  if (typeof rate === 'number' && options.maxRate !== undefined) {
    throw new UsageError('give a fixed rate or a maximum rate, not both');
  }
  if (options.encrypt && !options.key) {
    throw new UsageError('encryption needs the shared key (--key-file)');
  }
}

export function checkReceiveOptions(options: ReceiveFileOptions): void {
  const { directory, stream, hostName, name } = options;
  checkNumber('maxBytes', options.maxBytes, 0);
  checkNumber('timeoutSeconds', options.timeoutSeconds, 0);
  if (hostName !== undefined) checkHostName(hostName);
  const fault = name === undefined ? undefined : nameFault(Buffer.from(name));
  if (fault)
    throw new UsageError(`no transfer can be named ${quoteName(String(name))}, as ${fault}`);
  if (!directory && !stream) throw new UsageError('directory is missing: say where the file goes');
  if (directory && stream) throw new UsageError('give a directory or a stream, not both');
}
