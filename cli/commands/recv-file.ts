import type { Command } from 'commander';
import { parsed } from '../../config/fields.js';
import { formatDuration, formatRate, formatSize, parseSize } from '../../config/units.js';
import { MAX_FILE_BYTES, receiveFile, type ReceiveFileResult } from '../../transfer/index.js';
import {
  addEndpointFlags,
  endpointOptions,
  flagOf,
  onInterrupt,
  secondsFlag,
  type EndpointFlags,
} from '../endpoint-flags.js';
import { formatBar, ProgressLine } from '../terminal/progress-bar.js';

interface Flags extends EndpointFlags {
  output: string;
  overwrite?: boolean;
  maxSize?: number;
  timeout?: number;
  source?: string;
  quiet?: boolean;
}

const size = parsed((text) => {
  const bytes = parseSize(text);
  if (bytes <= MAX_FILE_BYTES) return bytes;
  throw new RangeError(`allowed: up to ${MAX_FILE_BYTES / 2 ** 30}GiB`);
});

function summarize({
  path,
  sizeBytes,
  seconds,
  sha256,
  alreadyPresent,
}: ReceiveFileResult): string {
  const outcome = alreadyPresent
    ? 'was already here'
    : `received in ${formatDuration(seconds)} at ${formatRate((8 * sizeBytes) / seconds)}`;
  return `${path} (${formatSize(sizeBytes)}) ${outcome}\nSHA-256 ${sha256} verified`;
}

export function register(program: Command): void {
  const command = program
    .command('recv-file')
    .summary('receive a file from send-file')
    .description(
      'Receive one file from send-file, verify its SHA-256 and rename it into place. ' +
        'It may start before the sender or at any time while that runs.',
    );
  addEndpointFlags(command)
    .requiredOption('-o, --output <dir>', 'directory for the file; created if missing')
    .option('--overwrite', 'replace a different file of the same name')
    .option('--max-size <size>', 'refuse a larger file (default: 16GiB)', flagOf(size))
    .option(
      '--timeout <seconds>',
      'give up after this long a silence (default: 60, once a file is announced)',
      secondsFlag(0.5),
    )
    .option('--source <addr>', 'join for this sender alone (SSM)')
    .option('-q, --quiet', 'no progress bar')
    .action(receive);
}

async function receive(flags: Flags): Promise<void> {
  const line = new ProgressLine(flags.quiet);
  const interrupt = new AbortController();
  const stop = (): void => interrupt.abort(new Error('interrupted; no file was written'));
  const forgetSignals = onInterrupt(stop);
  const result = await receiveFile({
    ...endpointOptions(flags),
    directory: flags.output,
    overwrite: flags.overwrite,
    maxBytes: flags.maxSize,
    timeoutSeconds: flags.timeout,
    source: flags.source,
    signal: interrupt.signal,
    onListening: () => line.note(`waiting for a file on ${flags.group}`),
    onStart: ({ name, sizeBytes }) => line.note(`receiving ${name} (${formatSize(sizeBytes)})`),
    onProgress: ({ progress, secondsLeft, bitsPerSecond }) =>
      line.show(`${formatBar(progress, secondsLeft)}  ${formatRate(bitsPerSecond)}`),
    onWarning: (message) => line.say(message),
  }).finally(() => {
    forgetSignals();
    line.clear();
  });
  console.log(flags.json ? JSON.stringify(result) : summarize(result));
}
