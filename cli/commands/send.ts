import { once } from 'node:events';
import type { Command } from 'commander';
import { choice, decimal, integer, parsed } from '../../config/fields.js';
import { formatDuration, formatPercent, formatRate, formatSize } from '../../config/units.js';
import { DatagramSender, type SenderStatistics } from '../../tfmcc/index.js';
import { MAX_PACKET_BYTES, MIN_PACKET_BYTES } from '../../tfmcc/endpoint/options.js';
import { StreamRepairEncoder } from '../../transfer/repair/encoder.js';
import {
  addEndpointFlags,
  addSenderFlags,
  senderOptions,
  flagOf,
  onInterrupt,
  rateFlag,
  secondsFlag,
  type SenderFlags,
} from '../endpoint-flags.js';
import { MAX_QUEUE_SECONDS, openInput, type Input } from '../stream/input.js';
import {
  addReportFlags,
  describeIgnored,
  StreamReport,
  type ReportFlags,
  type Wording,
} from '../stream/report.js';

interface Flags extends SenderFlags, ReportFlags {
  minRate?: number;
  maxRate?: number;
  packetSize?: number;
  initialRtt?: number;
  feedback: 'unicast' | 'multicast';
  senderRtt?: boolean;
  ecn?: boolean;
  tag: boolean;
  b0?: number;
  repair?: number;
  multirate?: boolean;
}

type Figures = SenderStatistics & { droppedInputBytes: number };

const percentage = parsed((text) => {
  const percent = /^\d+(\.\d+)?\s*%$/.test(text) ? parseFloat(text) : NaN;
  if (percent >= 1 && percent <= 100) return percent / 100;
  throw new RangeError('allowed: 1% to 100%');
});

const wording: Wording<Figures> = {
  progress({ rate, clr, slowStart, fixedRate, droppedInputBytes }) {
    const limit = clr
      ? `loss ${formatPercent(clr.lossEventRate)}  RTT ${formatDuration(clr.rttSeconds)}  CLR ${clr.address}`
      : fixedRate
        ? 'fixed rate'
        : 'waiting for a receiver';
    const dropped = droppedInputBytes > 0 ? `  input dropped ${formatSize(droppedInputBytes)}` : '';
    return `${formatRate(rate)}  ${limit}${clr && slowStart ? '  slow start' : ''}${dropped}`;
  },
  summary: (total) => [
    `sent ${formatSize(total.payloadBytes)} in ${formatDuration(total.seconds)} at ${formatRate(total.rate)}, ` +
      `${total.tagged ? 'tagged' : 'untagged'}: ${total.packets} data and ${total.repairPackets} repair packets`,
    total.receiversHeard > 0 || total.fixedRate
      ? 'delivery is not reliable: each receiver reports what it lost'
      : 'no receiver was heard',
    ...(total.droppedInputBytes > 0
      ? [`${formatSize(total.droppedInputBytes)} of input was read but not sent`]
      : []),
    ...(total.refusedPackets > 0 ? [`the kernel refused ${total.refusedPackets} packets`] : []),
    ...describeIgnored(total.ignored),
  ],
};

export function register(program: Command): void {
  const command = program
    .command('send')
    .summary('multicast a stream at a TCP-friendly rate (not reliable)')
    .description(
      'Multicast a stream at the TCP-friendly rate of its slowest receiver (TFMCC), tagged for TUF routers. ' +
        'The stream is not reliable: lost packets are not sent again. For files that must arrive whole, use send-file. ' +
        'A switch without IGMP or MLD snooping floods it to hosts that have no say in the rate: there, set --max-rate.',
    )
    .argument(
      '[input]',
      'a file, - for standard input, or udp://ADDR:PORT; generated data if left out',
    );
  addReportFlags(addSenderFlags(addEndpointFlags(command)))
    .option('--min-rate <rate>', 'never slower than this, even if that is unfair to TCP', rateFlag)
    .option('--max-rate <rate>', 'never faster than this, such as 8mbit', rateFlag)
    .option(
      '--multirate',
      "run at the fastest receiver's pace; TUF routers thin the stream for the others",
    )
    .option(
      '--repair <percent>',
      'add this share of repair packets, such as 25%, which TUF routers drop first',
      flagOf(percentage),
    )
    .option(
      '--packet-size <bytes>',
      'IP packet size, tag included (default: the MTU, at most 1500; routed IPv6: 1280)',
      flagOf(integer(MIN_PACKET_BYTES, MAX_PACKET_BYTES)),
    )
    .option(
      '--initial-rtt <time>',
      "above every receiver's RTT; less starts sooner (default: 500ms)",
      secondsFlag(0.001, 60),
    )
    .option(
      '--feedback <mode>',
      'unicast (SSM) or multicast (ASM)',
      flagOf(choice(['unicast', 'multicast'])),
      'unicast',
    )
    .option('--sender-rtt', 'measure RTTs here and tell the receivers')
    .option('--ecn', 'mark packets as ECN-capable')
    .option('--no-tag', 'send without TUF tags')
    .option('--b0 <units>', "the network's rate quantum (default: 0.01)", flagOf(decimal(1e-6, 1)))
    .action(async (name: string | undefined, flags: Flags) => {
      const input = await openInput(name);
      await send(input, flags).finally(() => input.close());
    });
}

async function send(input: Input, flags: Flags): Promise<void> {
  const metrics = flags.metrics && (await import('../stream/metrics.js'));
  const sender = new DatagramSender({
    ...senderOptions(flags),
    multirate: flags.multirate,
    minRate: flags.minRate,
    maxRate: flags.maxRate,
    packetBytes: flags.packetSize,
    initialRttSeconds: flags.initialRtt,
    asm: flags.feedback === 'multicast',
    senderSideRtt: flags.senderRtt,
    ecn: flags.ecn,
    tag: flags.tag,
    b0: flags.b0,
    maxQueueSeconds: MAX_QUEUE_SECONDS,
    repair: flags.repair === undefined ? undefined : new StreamRepairEncoder(flags.repair),
  });
  const read = (): Figures => {
    const { statistics } = sender;
    return { ...statistics, droppedInputBytes: input.droppedBytes + statistics.expiredBytes };
  };
  let isAllRead = false;
  let cutShort: Error | undefined;
  let stopped = false;
  const stop = (failure?: Error): void => {
    if (stopped) return;
    stopped = true;
    cutShort = failure;
    input.close();
    input.droppedBytes += sender.discard();
    if (failure) void sender.fail(failure.message);
    else sender.end().catch(() => undefined);
  };
  const timer = flags.duration === undefined ? undefined : setTimeout(stop, 1000 * flags.duration);
  const interrupt = (): void => {
    // Live input has no end of its own, so an interruption is the usual way to end it.
    const isAllSent = !input.finite || (isAllRead && sender.queuedBytes === 0);
    stop(isAllSent ? undefined : new Error('interrupted before the end of the input'));
  };
  const forgetSignals = onInterrupt(interrupt);
  const report = new StreamReport(flags, read, wording, interrupt);
  sender.on('warning', (message) => report.line.say(message));
  let stopMetrics;
  try {
    stopMetrics =
      flags.metrics &&
      (await metrics?.serveMetrics(flags.metrics, () => metrics.senderMetrics(read())));
    const closed = once(sender, 'close');
    input.feed(sender).then(() => {
      isAllRead = true;
      sender.end().catch(() => undefined);
    }, stop);
    await closed;
  } finally {
    clearTimeout(timer);
    forgetSignals();
    stopMetrics?.();
    sender.close();
    report.finish();
  }
  if (cutShort) throw cutShort;
}
