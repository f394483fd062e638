import type { Command } from 'commander';
import { formatDuration, formatPercent, formatRate, formatSize } from '../../config/units.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import { ReceiveStream, type StreamStatistics } from '../../tfmcc/index.js';
import { checkHostName } from '../../transfer/check-options.js';
import { StreamRepairDecoder } from '../../transfer/repair/decoder.js';
import { RELIABLE_CONTENT } from '../../wire/reliable/messages.js';
import {
  addEndpointFlags,
  addListenerFlags,
  endpointOptions,
  type EndpointFlags,
} from '../endpoint-flags.js';
import { udpAddressOf } from '../stream/input.js';
import { copyAll, isFileOutput, openOutput, type Output } from '../stream/output.js';
import { receiveReliably } from '../stream/reliable.js';
import {
  addReportFlags,
  describeIgnored,
  describeSilence,
  type ReportFlags,
  type Wording,
} from '../stream/report.js';
import { supervise } from '../stream/supervise.js';
import { LiveLine } from '../terminal/live-line.js';

interface Flags extends EndpointFlags, ReportFlags {
  output?: string;
  source?: string;
  timeout: number;
  hostName?: string;
}

const EXIT_MILLISECONDS = 500;

const share = (part: number, rest: number): string => formatPercent(part / (part + rest) || 0);

const wording: Wording<StreamStatistics> = {
  progress(now, before) {
    const silence = describeSilence(now);
    if (silence) return silence;
    const loss = share(
      now.lostBytes - before.lostBytes,
      now.deliveredBytes - before.deliveredBytes,
    );
    const rtt = now.rttSeconds === undefined ? 'unknown' : formatDuration(now.rttSeconds);
    const repaired = now.repairPackets > 0 ? `  repaired ${now.repairedPackets}` : '';
    return `${formatRate(now.rate)}  loss ${loss}  RTT ${rtt}  CLR ${now.isClr ? 'yes' : 'no'}${repaired}`;
  },
  summary(total) {
    const { deliveredBytes, lostBytes, missedBytes, repairedPackets, overrunPackets, takeovers } =
      total;
    if (total.sender === undefined)
      return ['no sender was heard', ...describeIgnored(total.ignored)];
    return [
      `received ${formatSize(deliveredBytes)} from ${total.sender}`,
      ...(lostBytes + total.lostPackets > 0
        ? [
            `lost ${formatSize(lostBytes)} (${share(lostBytes, deliveredBytes)}, ${total.lostPackets} packets): ` +
              'the stream is not reliable, and the output has gaps',
          ]
        : takeovers === 0
          ? ['no gaps']
          : []),
      ...(takeovers > 0
        ? [
            `a stream broke off and another sender took over ${takeovers === 1 ? 'once' : `${takeovers} times`}: the output is not one whole stream`,
          ]
        : []),
      ...(repairedPackets > 0 ? [`repaired ${repairedPackets} packets`] : []),
      ...(overrunPackets > 0 ? [`the output was too slow for ${overrunPackets} packets`] : []),
      ...(missedBytes > 0 ? [`missed the first ${formatSize(missedBytes)}`] : []),
      ...(total.ended ? [] : ['stopped before the end of the stream']),
      ...describeIgnored(total.ignored),
    ];
  },
};

export function register(program: Command): void {
  const command = program
    .command('recv')
    .summary('receive a stream from send')
    .description(
      'Receive a stream from send, and tell the sender what rate this path allows (TFMCC). ' +
        'From send --reliable it writes every byte in order, and exits 0 only with the whole stream, verified. ' +
        'Any other stream is not reliable: lost data is left out of the output, and counted in the summary.',
    );
  addReportFlags(addEndpointFlags(command))
    .option(
      '-o, --output <output>',
      'a file or device, - for standard output, or udp://ADDR:PORT; discarded if left out',
    )
    .option('--host-name <name>', "what a reliable sender calls this host (default: the system's)");
  addListenerFlags(command).action(receive);
}

/** It listens for a plain stream. If a reliable sender is heard first, it turns to that instead. */
async function receive(flags: Flags): Promise<void> {
  const { source, hostName, duration } = flags;
  if (hostName !== undefined) checkHostName(hostName);
  const startedAt = monotonicSeconds();
  const options = { ...endpointOptions(flags), source, timeoutSeconds: flags.timeout };
  const datagrams = udpAddressOf(flags.output ?? '') !== undefined;
  // A player should go on when its source restarts, but a file must not hold two streams.
  const oneSender = await isFileOutput(flags.output);
  const stream: ReceiveStream = new ReceiveStream({
    ...{ ...options, datagrams, oneSender, repair: new StreamRepairDecoder() },
    onOtherContent(content, isData) {
      if (content !== RELIABLE_CONTENT || datagrams) return false;
      if (isData) stream.emit('reliable');
      return true;
    },
  });
  const line = new LiveLine();
  stream.on('warning', (message: string) => line.say(message));
  stream.on('session', (_id: number, address: string) => {
    if (stream.statistics.takeovers > 0) line.say(`a new stream from ${address} has taken over`);
  });
  // An error that comes while the output is being opened is found later, in `errored`.
  stream.on('error', () => undefined);
  try {
    const output = await openOutput(flags.output);
    if ((await receivePlain(stream, output, flags, line)) === 'reliable') {
      const left = duration && Math.max(0, startedAt + duration - monotonicSeconds());
      // The first socket leaves only once the second has joined, so switches see no change.
      await receiveReliably(output, { ...options, hostName }, { ...flags, duration: left }, () =>
        stream.destroy(),
      );
    } else if (oneSender && stream.statistics.takeovers > 0) {
      throw new Error(
        'another sender took over the group; the output holds only the first stream, which broke off',
      );
    }
  } catch (error) {
    exitDespiteStuckOutput();
    throw error;
  } finally {
    stream.destroy();
  }
}

function receivePlain(
  stream: ReceiveStream,
  { output, empty, results }: Output,
  flags: Flags,
  line: LiveLine,
): Promise<'plain' | 'reliable'> {
  return supervise(flags, {
    read: () => stream.statistics,
    wording,
    metrics: (module) => module.receiverMetrics,
    results,
    line,
    stop: () => stream.stop(),
    async run(report) {
      const kind = await firstKind(stream);
      if (kind === 'reliable') {
        report.cancel();
        return kind;
      }
      await copyAll(stream, output);
      // An existing file is kept until there is a stream to take its place, even an empty one.
      if (stream.statistics.ended) empty();
      return kind;
    },
  });
}

/** `plain` also if the stream ends or fails before any sender is heard. */
function firstKind(stream: ReceiveStream): Promise<'plain' | 'reliable'> {
  return new Promise((resolve) => {
    if (stream.statistics.session !== undefined || stream.destroyed) resolve('plain');
    stream.once('reliable', () => resolve('reliable'));
    stream.receiver.once('session', () => resolve('plain')).once('close', () => resolve('plain'));
  });
}

/** A write to a pipe that nobody reads cannot be taken back, and would keep the process alive. */
function exitDespiteStuckOutput(): void {
  setTimeout(() => process.exit(), EXIT_MILLISECONDS).unref();
}
