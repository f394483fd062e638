import type { Command } from 'commander';
import { formatDuration, formatRate, formatSize, parseSize } from '../../config/units.js';
import { MAX_FILE_BYTES } from '../../transfer/coding/layout.js';
import type { ReceiveFileOptions, ReceiveFileResult } from '../../transfer/options.js';
import { receiveFile, receiveFiles } from '../../transfer/receive/receive.js';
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
  delete?: boolean;
  name?: string;
  keep?: boolean;
  hostName?: string;
  spoolDir?: string;
  maxSize?: number;
  timeout?: number;
  source?: string;
  quiet?: boolean;
}

/** The summary says how much came over the network if it was less than this part. */
const NEARLY_ALL = 0.95;

const sizeFlag = flagOf((text) => {
  const bytes = parseSize(text);
  if (bytes <= MAX_FILE_BYTES) return bytes;
  throw new RangeError(`allowed: up to ${MAX_FILE_BYTES / 2 ** 30}GiB`);
});

function summarize(result: ReceiveFileResult): string {
  const { paths, sizeBytes, receivedBytes, seconds, sha256, alreadyPresent, removed } = result;
  const rate = formatRate((8 * receivedBytes) / seconds);
  const part = formatSize(receivedBytes);
  const outcome = alreadyPresent
    ? 'was already here'
    : `received in ${formatDuration(seconds)} at ${rate}` +
      (receivedBytes < NEARLY_ALL * sizeBytes ? `; only ${part} had to come` : '');
  const deleted = removed > 0 ? `; ${removed} deleted` : '';
  return `${paths.join(', ')} (${formatSize(sizeBytes)}) ${outcome}${deleted}\nSHA-256 ${sha256} verified`;
}

export function register(program: Command): void {
  const command = program
    .command('recv-file')
    .summary('receive files and folders from send-file')
    .description(
      'Receive one transfer from send-file, verify its SHA-256 and rename it into place. It may ' +
        'start before the sender or at any time while that runs. Run again with the same ' +
        '--output, it resumes. Only the parts that this host lacks are sent.',
    );
  addEndpointFlags(command)
    .requiredOption(
      '-o, --output <dir>',
      'a folder, created if missing; a block device; or - for standard output',
    )
    .option('--overwrite', 'replace different files of the same name, or what a device holds')
    .option('--delete', "remove from a received folder whatever the sender's lacks")
    .option('--name <name>', 'take only the transfer of this name')
    .option('--keep', 'stay up for one transfer after another')
    .option('--host-name <name>', "what the sender calls this host (default: the system's)")
    .option('--max-size <size>', 'refuse a larger transfer (default: 16GiB)', sizeFlag)
    .option(
      '--timeout <seconds>',
      'give up after this long without data (default: 60, once a file is announced)',
      secondsFlag(0.5),
    )
    .option(
      '--spool-dir <dir>',
      'holds unfinished work for - or a device (default: $TMPDIR or /var/tmp)',
    )
    .option('--source <addr>', 'join for this sender alone (SSM)')
    .option('-q, --quiet', 'no progress bar')
    .action(receive);
}

function optionsOf(flags: Flags, line: ProgressLine, signal: AbortSignal): ReceiveFileOptions {
  const { output, overwrite, name, hostName, source } = flags;
  return {
    ...endpointOptions(flags),
    ...(output === '-' ? { stream: process.stdout } : { directory: output }),
    ...{ overwrite, name, hostName, source, signal },
    delete: flags.delete,
    maxBytes: flags.maxSize,
    timeoutSeconds: flags.timeout,
    spoolDirectory: flags.spoolDir,
    onListening: () => line.note(`waiting for a file on ${flags.group}`),
    onCompare: (file) => line.note(`comparing ${file.name} with what is here`),
    onOffer: (file) =>
      line.note(`receiving ${file.name} (${formatSize(file.sizeBytes)}) from ${file.sender}`),
    onProgress: ({ progress, secondsLeft, bitsPerSecond }) =>
      line.show(`${formatBar(progress, secondsLeft)}  ${formatRate(bitsPerSecond)}`),
    onWarning: (message) => line.say(message),
  };
}

async function receive(flags: Flags): Promise<void> {
  const line = new ProgressLine(flags.quiet);
  const interrupt = new AbortController();
  const interrupted = new Error('interrupted; run it again with the same --output to resume');
  const options = optionsOf(flags, line, interrupt.signal);
  const print = (result: ReceiveFileResult): void => {
    line.clear();
    // Standard output may be taken by the file itself.
    const out = options.stream ? process.stderr : process.stdout;
    out.write(`${flags.json ? JSON.stringify(result) : summarize(result)}\n`);
  };
  const forgetSignals = onInterrupt(() => interrupt.abort(interrupted));
  try {
    if (!flags.keep) return print(await receiveFile(options));
    for await (const outcome of receiveFiles(options)) {
      if (outcome instanceof Error) line.say(outcome.message);
      else print(outcome);
    }
  } catch (error) {
    // That is how a receiver that stays up is meant to end.
    if (!flags.keep || error !== interrupted) throw error;
  } finally {
    forgetSignals();
    line.clear();
  }
}
