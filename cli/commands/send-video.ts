import type { Command } from 'commander';
import { UsageError } from '../../config/errors.js';
import { choice, decimal, integer, parsed } from '../../config/fields.js';
import { parseRate } from '../../config/units.js';
import { MAX_PACKET_BYTES, MIN_PACKET_BYTES } from '../../tfmcc/endpoint/options.js';
import { checkRates, ENCODE_CODECS, ENCODE_PRESETS } from '../../video/endpoint/encoder.js';
import { VideoSender, type EncodeOptions } from '../../video/index.js';
import {
  addEndpointFlags,
  addSenderFlags,
  flagOf,
  onInterrupt,
  senderOptions,
  type SenderFlags,
} from '../endpoint-flags.js';
import { addReportFlags, StreamReport, type ReportFlags } from '../stream/report.js';
import { senderWording } from '../video/wording.js';

interface Flags extends SenderFlags, ReportFlags {
  encode?: number[];
  heights?: number[];
  codec?: EncodeOptions['codec'];
  preset?: EncodeOptions['preset'];
  inputOption?: [key: string, value: string][];
  inputInterface?: string;
  packetSize?: number;
  tag: boolean;
  b0?: number;
}

/** Rates as ffmpeg writes them, such as 250k or 2.5M, or as the rest of tufnet does. */
const ratesFlag = flagOf(
  parsed((text) => {
    const words = text.split(/[,;]|(?<=[a-z])\s+(?=\d)/i).map((word) => word.trim());
    const withUnit = (word: string): string =>
      /^[\d.]+\s*[km]?$/i.test(word) ? `${word}bit` : word;
    const rates = words.filter(Boolean).map((word) => parseRate(withUnit(word)));
    checkRates(rates);
    return rates;
  }),
);

const optionFlag = flagOf(
  parsed((text): [string, string] => {
    const [, key, value] = /^-?([\w:]+)=(.*)$/s.exec(text) ?? [];
    if (key === undefined) throw new UsageError('expected NAME=VALUE, such as f=v4l2');
    return [key, value];
  }),
);

export function register(program: Command): void {
  const command = program
    .command('send-video')
    .summary('multicast live video, so that each viewer gets the best picture that fits')
    .description(
      'Multicast one to eight renditions of a programme as layers of one stream, in real time. ' +
        'TUF routers pass each viewer the renditions that its path has room for. ' +
        'On a slow link with no filter, the sender leaves out the higher ones for everybody.',
    )
    .argument(
      '<input...>',
      'MPEG-TS renditions, lowest first: files, pipes, - or udp://ADDR:PORT. With --encode, one input that ffmpeg reads',
    );
  addReportFlags(addSenderFlags(addEndpointFlags(command)))
    .option('--encode <rates>', 'make renditions with ffmpeg, such as 250k,750k,2250k', ratesFlag)
    .option(
      '--heights <lines>',
      'with --encode: the height of each rendition, or one for all, such as 720 (default: by rate)',
      (text) => text.split(',').map((lines) => Number(lines.replace(/p\s*$/i, ''))),
    )
    .option(
      '--codec <name>',
      `with --encode: ${ENCODE_CODECS.join(', ')} (default: h264)`,
      flagOf(choice(ENCODE_CODECS)),
    )
    .option(
      '--preset <name>',
      `with --encode: ${ENCODE_PRESETS.join(', ')} (default: veryfast)`,
      flagOf(choice(ENCODE_PRESETS)),
    )
    .option(
      '--input-option <name=value>',
      "with --encode: an option for ffmpeg's input, such as f=v4l2; may be repeated",
      (text, earlier: Flags['inputOption'] = []) => [...earlier, optionFlag(text)],
    )
    .option(
      '--input-interface <name>',
      'where to join the group of a udp:// input (default: --interface)',
    )
    .option(
      '--packet-size <bytes>',
      'IP packet size, tag included (default: the MTU, at most 1500; routed IPv6: 1280)',
      flagOf(integer(MIN_PACKET_BYTES, MAX_PACKET_BYTES)),
    )
    .option('--no-tag', 'send without TUF tags')
    .option('--b0 <units>', "the network's rate quantum (default: 0.01)", flagOf(decimal(1e-6, 1)))
    .action(send);
}

function encodeOptions(flags: Flags): EncodeOptions | undefined {
  const { encode: rates, heights, codec, preset, inputOption } = flags;
  const inputOptions = Object.fromEntries(inputOption ?? []);
  if (rates) return { rates, heights, codec, preset, inputOptions };
  if (!(heights ?? codec ?? preset ?? inputOption)) return undefined;
  throw new UsageError('--heights, --codec, --preset and --input-option apply only with --encode');
}

async function send(inputs: string[], flags: Flags): Promise<void> {
  const metrics = flags.metrics && (await import('../video/metrics.js'));
  const sender = new VideoSender({
    ...senderOptions(flags),
    inputs,
    encode: encodeOptions(flags),
    inputInterface: flags.inputInterface,
    packetBytes: flags.packetSize,
    tag: flags.tag,
    b0: flags.b0,
  });
  const stop = (): void => sender.stop();
  const timer = flags.duration === undefined ? undefined : setTimeout(stop, 1000 * flags.duration);
  const forgetSignals = onInterrupt(stop);
  const report = new StreamReport(flags, () => sender.statistics, senderWording, stop);
  sender.on('warning', (message) => report.line.say(message));
  let stopMetrics;
  try {
    stopMetrics =
      flags.metrics &&
      (await metrics?.serveMetrics(flags.metrics, () => metrics.senderMetrics(sender.statistics)));
    await sender.finished;
  } finally {
    clearTimeout(timer);
    forgetSignals();
    stopMetrics?.();
    sender.close();
    report.finish();
  }
}
