import { Option, type Command } from 'commander';
import { UsageError } from '../../config/errors.js';
import { decimal, integer } from '../../config/fields.js';
import { formatDuration, formatRate, formatSize } from '../../config/units.js';
import { MAX_PACKET_BYTES } from '../../tfmcc/endpoint/options.js';
import { MAX_RECEIVERS } from '../../transfer/send/audience.js';
import { MIN_FILE_PACKET_BYTES } from '../../transfer/check-options.js';
import {
  sendFile,
  type ReceiverRecord,
  type SendFileResult,
  type SendProgress,
} from '../../transfer/index.js';
import {
  addEndpointFlags,
  endpointOptions,
  flagOf,
  onInterrupt,
  rateFlag,
  secondsFlag,
  type EndpointFlags,
} from '../endpoint-flags.js';
import { formatBar, ProgressLine } from '../terminal/progress-bar.js';

interface Flags extends EndpointFlags {
  rate?: number;
  maxRate?: number;
  receivers?: number;
  carousel?: boolean;
  duration?: number;
  name?: string;
  spoolDir?: string;
  packetSize?: number;
  tag: boolean;
  b0?: number;
  quiet?: boolean;
}

const STATES: Record<ReceiverRecord['state'], string> = {
  receiving: 'is receiving',
  done: 'has the file',
  'bad-name': 'refused the name',
  exists: 'has another file of that name',
  'too-large': 'refused the file as too large',
  'no-space': 'has no disk space for the file',
  corrupt: 'got a file that fails its SHA-256',
  cancelled: 'was interrupted',
  failed: 'failed',
  silent: 'fell silent',
};

const countDone = (receivers: ReceiverRecord[]): number =>
  receivers.filter(({ state }) => state === 'done').length;

function describeReceiver({ address, state, progress }: ReceiverRecord): string {
  const partway = state !== 'done' && progress > 0 ? ` at ${Math.floor(100 * progress)}%` : '';
  return `${address} ${STATES[state]}${partway}`;
}

/** The bar is that of the receiver who will finish last. */
function describeProgress({ receivers, bitsPerSecond }: SendProgress): string {
  const rate = formatRate(bitsPerSecond);
  const tally = `${countDone(receivers)} of ${receivers.length} done`;
  const last = receivers
    .filter(({ state }) => state === 'receiving')
    .sort((a, b) => (a.secondsLeft ?? 0) - (b.secondsLeft ?? 0))
    .at(-1);
  if (last) return `${formatBar(last.progress, last.secondsLeft)}  ${rate}  ${tally}`;
  return `waiting for receivers  ${rate}  ${tally}`;
}

function summarize(result: SendFileResult): string {
  const { name, receivers, seconds, sentBytes, sizeBytes } = result;
  return [
    `${name} (${formatSize(sizeBytes)}) reached ${countDone(receivers)} of ${receivers.length} ` +
      `known receivers; sent ${formatSize(sentBytes)} in ${formatDuration(seconds)}`,
    `SHA-256 ${result.sha256}`,
    ...receivers.map((receiver) => `  ${describeReceiver(receiver)}`),
  ].join('\n');
}

export function register(program: Command): void {
  const command = program
    .command('send-file')
    .summary('multicast a file reliably, to each receiver at its own rate')
    .description(
      'Multicast a file until every receiver that has made itself known has verified it. ' +
        'With --rate, TUF routers thin the stream to what each path allows. Without it, TFMCC ' +
        'follows the slowest receiver, which is safe on any network.',
    )
    .argument('<file>', 'the file to send');
  addEndpointFlags(command)
    .option(
      '--rate <rate>',
      "fixed rate, such as 50mbit: the fastest receiver's; needs TUF routers",
      rateFlag,
    )
    .addOption(
      new Option('--max-rate <rate>', 'upper limit for TFMCC')
        .argParser(rateFlag)
        .conflicts('rate'),
    )
    .option(
      '--receivers <count>',
      'wait for at least this many (default: 1)',
      flagOf(integer(1, MAX_RECEIVERS)),
    )
    .option('--carousel', 'keep sending until interrupted, for receivers yet to come')
    .option('--duration <seconds>', 'stop after this long, such as 30 or 5min', secondsFlag(0.001))
    .option('--name <name>', 'what receivers call the file (default: its own name)')
    .option('--spool-dir <dir>', 'holds repair symbols (default: $TMPDIR or /var/tmp)')
    .option(
      '--packet-size <bytes>',
      'IP packet size, tag included (default: the MTU, at most 1500)',
      flagOf(integer(MIN_FILE_PACKET_BYTES, MAX_PACKET_BYTES)),
    )
    .option('--no-tag', 'send without TUF tags')
    .option('--b0 <units>', "the network's rate quantum (default: 0.01)", flagOf(decimal(1e-6, 1)))
    .option('-q, --quiet', 'no progress bar')
    .action(send);
}

async function send(path: string, flags: Flags): Promise<void> {
  const { rate, maxRate, receivers, carousel, name, tag, b0 } = flags;
  if (path === '-') {
    throw new UsageError('send-file needs the size first: save the input to a file, or use send');
  }
  const line = new ProgressLine(flags.quiet);
  const interrupt = new AbortController();
  const forgetSignals = onInterrupt(() => interrupt.abort(new Error('interrupted')));
  const hashing = setTimeout(() => line.note(`computing the SHA-256 of ${path}`), 1000);
  const result = await sendFile(path, {
    ...endpointOptions(flags),
    ...{ rate, maxRate, receivers, carousel, name, tag, b0 },
    durationSeconds: flags.duration,
    spoolDirectory: flags.spoolDir,
    packetBytes: flags.packetSize,
    signal: interrupt.signal,
    onStart: (file) => {
      clearTimeout(hashing);
      line.note(`sending ${file.name} (${formatSize(file.sizeBytes)}) to ${flags.group}`);
    },
    onProgress: (progress) => line.show(describeProgress(progress)),
    onReceiver: (receiver) => line.note(describeReceiver(receiver)),
    onWarning: (message) => line.say(message),
  }).finally(() => {
    clearTimeout(hashing);
    forgetSignals();
    line.clear();
  });

  console.log(flags.json ? JSON.stringify(result) : summarize(result));
  // A carousel has no end of its own, and someone is nearly always part-way when it is stopped.
  if (result.complete || (carousel && receivers === undefined)) return;
  const wanted = Math.max(receivers ?? 1, result.receivers.length);
  throw new Error(
    result.receivers.length === 0
      ? `no receiver was heard on ${flags.group}`
      : `${wanted - countDone(result.receivers)} of ${wanted} receivers did not get the file`,
  );
}
