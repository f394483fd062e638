import { once } from 'node:events';
import type { Command } from 'commander';
import { UsageError } from '../../config/errors.js';
import { choice, decimal, integer } from '../../config/scalars.js';
import {
  formatDuration,
  formatPercent,
  formatRate,
  formatSize,
  parseSize,
} from '../../config/units.js';
import { DatagramSender, type SenderOptions, type SenderStatistics } from '../../tfmcc/index.js';
import { MAX_PACKET_BYTES, MIN_PACKET_BYTES } from '../../tfmcc/endpoint/options.js';
import { MIN_DROP_SECONDS } from '../../transfer/reliable/options.js';
import {
  MAX_WINDOW_BYTES,
  MIN_WINDOW_BYTES,
} from '../../transfer/reliable/protocol/segment-ring.js';
import { StreamRepairEncoder } from '../../transfer/repair/encoder.js';
import {
  addEndpointFlags,
  addSenderFlags,
  senderOptions,
  flagOf,
  rateFlag,
  receiversFlag,
  secondsFlag,
  type SenderFlags,
} from '../endpoint-flags.js';
import { MAX_QUEUE_SECONDS, openInput, type Input } from '../stream/input.js';
import { sendReliably } from '../stream/reliable.js';
import {
  addReportFlags,
  describeIgnored,
  type ReportFlags,
  type Wording,
} from '../stream/report.js';
import { supervise } from '../stream/supervise.js';
import { LiveLine } from '../terminal/live-line.js';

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
  reliable?: boolean;
  receivers?: number | string[];
  window?: number;
  dropAfter?: number;
  encrypt?: boolean;
}

type Figures = SenderStatistics & { droppedInputBytes: number };

const percentFlag = flagOf((text) => {
  const percent = /^\d+(\.\d+)?\s*%$/.test(text) ? parseFloat(text) : NaN;
  if (percent >= 1 && percent <= 100) return percent / 100;
  throw new RangeError('allowed: 1% to 100%');
});

const windowFlag = flagOf((text) => {
  const bytes = parseSize(text);
  if (bytes >= MIN_WINDOW_BYTES && bytes <= MAX_WINDOW_BYTES) return bytes;
  throw new RangeError(
    `allowed: ${MIN_WINDOW_BYTES / 2 ** 20}MiB to ${MAX_WINDOW_BYTES / 2 ** 20}MiB`,
  );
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
    .summary('multicast a stream at a TCP-friendly rate; with --reliable, every byte of it')
    .description(
      'Multicast a stream at the TCP-friendly rate of its slowest receiver (TFMCC), tagged for TUF routers. ' +
        'The stream is not reliable unless you give --reliable, which waits for the receivers and delivers every byte to each. ' +
        'A switch without IGMP or MLD snooping floods it to hosts that have no say in the rate: there, set --max-rate.',
    )
    .argument(
      '[input]',
      'a file or device, - for standard input, or udp://ADDR:PORT; generated data if left out',
    );
  addReportFlags(addSenderFlags(addEndpointFlags(command)))
    .option('--reliable', 'deliver every byte in order, while the input is still being made')
    .option(
      '--receivers <count|names>',
      'with --reliable: wait for so many, or for these, such as pc1,pc2,10.0.0.7 (default: 1)',
      receiversFlag,
    )
    .option(
      '--window <size>',
      'with --reliable: how much of the stream each end holds (default: 32MiB)',
      windowFlag,
    )
    .option(
      '--drop-after <seconds>',
      'with --reliable: go on without a receiver that is silent or stalled this long (default: 20)',
      secondsFlag(MIN_DROP_SECONDS),
    )
    .option('--encrypt', 'with --reliable: encrypt the stream with the key of --key-file')
    .option('--min-rate <rate>', 'never slower than this, even if that is unfair to TCP', rateFlag)
    .option('--max-rate <rate>', 'never faster than this, such as 8mbit', rateFlag)
    .option(
      '--multirate',
      "run at the fastest receiver's pace; TUF routers thin the stream for the others",
    )
    .option(
      '--repair <percent>',
      'add this share of repair packets, such as 25%, which TUF routers drop first',
      percentFlag,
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
      checkMode(flags);
      if (flags.reliable) {
        const { receivers, encrypt, window: windowBytes, dropAfter: dropSeconds } = flags;
        const own = { receivers, encrypt, windowBytes, dropSeconds, repairRatio: flags.repair };
        return await sendReliably(name, { ...optionsOf(flags), ...own }, flags);
      }
      const input = await openInput(name);
      await send(input, flags).finally(() => input.close());
    });
}

function checkMode({ reliable, multirate, receivers, window, dropAfter, encrypt }: Flags): void {
  if (reliable && multirate) {
    throw new UsageError(
      "--reliable runs at the slowest receiver's pace, so it cannot be --multirate",
    );
  }
  const given = Object.entries({ receivers, window, 'drop-after': dropAfter, encrypt });
  const stray = given.find(([, value]) => value !== undefined);
  if (stray && !reliable) throw new UsageError(`--${stray[0]} needs --reliable`);
}

function optionsOf(flags: Flags): SenderOptions {
  const { minRate, maxRate, ecn, tag, b0 } = flags;
  return {
    ...{ ...senderOptions(flags), minRate, maxRate, ecn, tag, b0 },
    packetBytes: flags.packetSize,
    initialRttSeconds: flags.initialRtt,
    asm: flags.feedback === 'multicast',
    senderSideRtt: flags.senderRtt,
  };
}

async function send(input: Input, flags: Flags): Promise<void> {
  const sender = new DatagramSender({
    ...optionsOf(flags),
    multirate: flags.multirate,
    maxQueueSeconds: MAX_QUEUE_SECONDS,
    repair: flags.repair === undefined ? undefined : new StreamRepairEncoder(flags.repair),
  });
  const line = new LiveLine();
  sender.on('warning', (message) => line.say(message));

  let isAllRead = false;
  let isStopped = false;
  let failure: Error | undefined;
  const stop = (error?: Error): void => {
    if (isStopped) return;
    [isStopped, failure] = [true, error];
    input.close();
    input.droppedBytes += sender.discard();
    if (error) void sender.fail(error.message);
    else sender.end().catch(() => undefined);
  };
  await supervise(flags, {
    read(): Figures {
      const { statistics } = sender;
      return { ...statistics, droppedInputBytes: input.droppedBytes + statistics.expiredBytes };
    },
    wording,
    line,
    metrics: (module) => module.senderMetrics,
    stop(cause) {
      // Live input has no end of its own, so an interruption is the usual way to end it.
      const isCutShort =
        cause === 'interrupt' && input.finite && !(isAllRead && sender.queuedBytes === 0);
      stop(isCutShort ? new Error('interrupted before the end of the input') : undefined);
    },
    async run() {
      const closed = once(sender, 'close');
      input.feed(sender).then(() => {
        isAllRead = true;
        sender.end().catch(() => undefined);
      }, stop);
      await closed;
    },
  }).finally(() => sender.close());
  if (failure) throw failure;
}
