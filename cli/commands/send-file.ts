import type { Command } from 'commander';
import { UsageError } from '../../config/errors.js';
import { choice, decimal, integer } from '../../config/scalars.js';
import { formatDuration, formatRate, formatSize } from '../../config/units.js';
import { MAX_PACKET_BYTES } from '../../tfmcc/endpoint/options.js';
import { MIN_FILE_PACKET_BYTES } from '../../transfer/check-options.js';
import type {
  ReceiverRecord,
  SendFileOptions,
  SendFileResult,
  SendSource,
  SendProgress,
} from '../../transfer/index.js';
import { sendFile } from '../../transfer/send/send.js';
import {
  addEndpointFlags,
  addSenderFlags,
  flagOf,
  onInterrupt,
  rateFlag,
  receiversFlag,
  secondsFlag,
  senderOptions,
  type SenderFlags,
} from '../endpoint-flags.js';
import { formatBar, ProgressLine } from '../terminal/progress-bar.js';
import { describeReceiver, receiverTable } from '../terminal/receiver-table.js';

interface Flags extends SenderFlags {
  rate?: SendFileOptions['rate'];
  maxRate?: number;
  receivers?: SendFileOptions['receivers'];
  encrypt?: boolean;
  carousel?: boolean;
  duration?: number;
  name?: string;
  spoolDir?: string;
  packetSize?: number;
  tag: boolean;
  b0?: number;
  quiet?: boolean;
}

/** A word, or a rate. */
const paceFlag = (text: string): Flags['rate'] =>
  /\d/.test(text) ? rateFlag(text) : flagOf(choice(['auto', 'tfmcc']))(text);

const countDone = (receivers: ReceiverRecord[]): number =>
  receivers.filter(({ state }) => state === 'done').length;

/** The bar is that of the receiver who will finish last. */
function describeProgress({ receivers, absent, bitsPerSecond }: SendProgress): string {
  const rate = formatRate(bitsPerSecond);
  const tally = `${countDone(receivers)} of ${receivers.length} done`;
  const last = receivers
    .filter(({ state }) => state === 'receiving')
    .sort((a, b) => (a.secondsLeft ?? 0) - (b.secondsLeft ?? 0))
    .at(-1);
  if (last) return `${formatBar(last.progress, last.secondsLeft)}  ${rate}  ${tally}`;
  return `${tally}; waiting for ${absent.length > 0 ? absent.join(', ') : 'receivers'}`;
}

function summarize(result: SendFileResult): string {
  const { name, receivers, seconds, sentBytes, sizeBytes } = result;
  return [
    `${name} (${formatSize(sizeBytes)}) reached ${countDone(receivers)} of ${receivers.length} ` +
      `known receivers; sent ${formatSize(sentBytes)} in ${formatDuration(seconds)}`,
    ...(result.sha256 ? [`SHA-256 ${result.sha256}`] : []),
    ...receiverTable(result),
  ].join('\n');
}

export function register(program: Command): void {
  const command = program
    .command('send-file')
    .summary('multicast files and folders reliably, to each receiver at its own rate')
    .description(
      'Multicast files and folders until every receiver that has made itself known has verified ' +
        'them. Behind TUF routers each gets them as fast as its own path allows; for a slow link ' +
        'without one, the sender slows down. A switch without IGMP or MLD snooping floods hosts ' +
        'that are no receivers and cannot complain: there, give --max-rate.',
    )
    .argument('<path...>', 'files and folders, or one block device, or - for standard input');
  addSenderFlags(addEndpointFlags(command))
    .option(
      '--rate <rate>',
      "auto (the default); tfmcc, the slowest receiver's pace; or fixed, such as 50mbit",
      paceFlag,
    )
    .option('--max-rate <rate>', 'upper limit for auto and tfmcc', rateFlag)
    .option(
      '--receivers <count|names>',
      'wait for so many hosts, or for these, such as pc1,pc2,10.0.0.7 (default: 1)',
      receiversFlag,
    )
    .option('--encrypt', 'encrypt names and contents with the key of --key-file')
    .option('--carousel', 'keep sending until interrupted, for receivers yet to come')
    .option('--duration <seconds>', 'stop after this long, such as 30 or 5min', secondsFlag(0.001))
    .option('--name <name>', 'what receivers call it (default: its own name)')
    .option(
      '--spool-dir <dir>',
      'holds standard input and repair symbols (default: $TMPDIR or /var/tmp)',
    )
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

function sourceOf(paths: string[]): SendSource {
  if (!paths.includes('-')) return paths;
  if (paths.length === 1) return process.stdin;
  throw new UsageError('standard input cannot be sent along with other paths');
}

function shortfallOf({ receivers, hosts, absent }: SendFileResult, flags: Flags): string {
  if (receivers.length === 0) return `no receiver was heard on ${flags.group}`;
  const awaited = typeof flags.receivers === 'number' ? flags.receivers : 0;
  const unheard = absent.length + Math.max(0, awaited - hosts);
  const failed = receivers.length - countDone(receivers);
  const once =
    hosts < Math.min(awaited, receivers.length) ? ' (runs on one host count as one)' : '';
  if (failed + unheard === 0) return 'no receiver was heard, besides those of the earlier run';
  // A host that was not heard may well have the file from elsewhere.
  const outcome =
    failed > 0 ? 'did not get the file' : `${unheard > 1 ? 'were' : 'was'} never heard`;
  return `${failed + unheard} of ${receivers.length + unheard} receivers ${outcome}${once}`;
}

async function send(paths: string[], flags: Flags): Promise<void> {
  const { rate, maxRate, receivers, carousel, name, encrypt, tag, b0 } = flags;
  const source = sourceOf(paths);
  const line = new ProgressLine(flags.quiet);
  const interrupt = new AbortController();
  const forgetSignals = onInterrupt(() => interrupt.abort(new Error('interrupted')));
  const reading = setTimeout(() => line.note('reading standard input to its end first'), 1000);
  if (source !== process.stdin) clearTimeout(reading);
  const result = await sendFile(source, {
    ...senderOptions(flags),
    ...{ rate, maxRate, receivers, carousel, name, encrypt, tag, b0 },
    durationSeconds: flags.duration,
    spoolDirectory: flags.spoolDir,
    packetBytes: flags.packetSize,
    signal: interrupt.signal,
    onOffer: (file) => {
      clearTimeout(reading);
      line.note(`sending ${file.name} (${formatSize(file.sizeBytes)}) to ${flags.group}`);
    },
    onProgress: (progress) => line.show(describeProgress(progress)),
    onReceiver: (receiver) => line.note(describeReceiver(receiver)),
    onWarning: (message) => line.say(message),
  }).finally(() => {
    clearTimeout(reading);
    forgetSignals();
    line.clear();
  });

  console.log(flags.json ? JSON.stringify(result) : summarize(result));
  // A carousel has no end of its own, and someone is nearly always part-way when it is stopped.
  if (result.complete || (carousel && receivers === undefined)) return;
  throw new Error(shortfallOf(result, flags));
}
