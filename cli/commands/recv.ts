import type { Command } from 'commander';
import { formatDuration, formatPercent, formatRate, formatSize } from '../../config/units.js';
import { ReceiveStream, type StreamStatistics } from '../../tfmcc/index.js';
import { StreamRepairDecoder } from '../../transfer/repair/decoder.js';
import {
  addEndpointFlags,
  endpointOptions,
  onInterrupt,
  secondsFlag,
  type EndpointFlags,
} from '../endpoint-flags.js';
import { udpAddressOf } from '../stream/input.js';
import { copyAll, isFileOutput, openOutput } from '../stream/output.js';
import {
  addReportFlags,
  describeIgnored,
  StreamReport,
  type ReportFlags,
  type Wording,
} from '../stream/report.js';

interface Flags extends EndpointFlags, ReportFlags {
  output?: string;
  source?: string;
  timeout: number;
}

const SILENT_SECONDS = 2;

const share = (part: number, rest: number): string => formatPercent(part / (part + rest) || 0);

const wording: Wording<StreamStatistics> = {
  progress(now, before) {
    if (now.sender === undefined) return 'waiting for a sender';
    if (now.silentSeconds > SILENT_SECONDS) {
      return `nothing from ${now.sender} for ${formatDuration(now.silentSeconds)}`;
    }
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
        'The stream is not reliable: lost data is left out of the output, and counted in the summary.',
    );
  addReportFlags(addEndpointFlags(command))
    .option(
      '-o, --output <output>',
      'a file, - for standard output, or udp://ADDR:PORT; discarded if left out',
    )
    .option('--source <addr>', 'join for this sender alone (SSM)')
    .option(
      '--timeout <seconds>',
      'fail when the sender has been silent for this long',
      secondsFlag(1),
      60,
    )
    .action(receive);
}

async function receive(flags: Flags): Promise<void> {
  const metrics = flags.metrics && (await import('../stream/metrics.js'));
  // A player should go on when its source restarts, but a file must not hold two streams.
  const oneSender = await isFileOutput(flags.output);
  const stream = new ReceiveStream({
    ...endpointOptions(flags),
    source: flags.source,
    datagrams: udpAddressOf(flags.output ?? '') !== undefined,
    repair: new StreamRepairDecoder(),
    timeoutSeconds: flags.timeout,
    oneSender,
  });
  const cleanUps: (() => void)[] = [() => stream.destroy()];
  try {
    if (flags.metrics && metrics) {
      cleanUps.push(
        await metrics.serveMetrics(flags.metrics, () => metrics.receiverMetrics(stream.statistics)),
      );
    }
    const { output, empty, results } = await openOutput(flags.output);
    const stop = (): void => stream.stop();
    const report = new StreamReport(flags, () => stream.statistics, wording, stop, results);
    const timer =
      flags.duration === undefined ? undefined : setTimeout(stop, 1000 * flags.duration);
    cleanUps.push(
      () => report.finish(),
      () => clearTimeout(timer),
      onInterrupt(stop),
    );

    stream.on('warning', (message: string) => report.line.say(message));
    stream.on('session', (_id: number, address: string) => {
      if (stream.statistics.takeovers > 0)
        report.line.say(`a new stream from ${address} has taken over`);
    });
    // An existing file is kept until there is a stream to take its place, even an empty one.
    stream.once('end', () => stream.statistics.ended && empty());
    await copyAll(stream, output);
    if (oneSender && stream.statistics.takeovers > 0) {
      throw new Error(
        'another sender took over the group; the output holds only the first stream, which broke off',
      );
    }
  } finally {
    for (const cleanUp of cleanUps) cleanUp();
  }
}
