import type { Command } from 'commander';
import { UsageError } from '../../config/errors.js';
import { integer } from '../../config/fields.js';
import { parseGroup } from '../../tfmcc/endpoint/group.js';
import { addressOfUrl } from '../../video/endpoint/address.js';
import { HttpOutput, udpOutput, VideoReceiver } from '../../video/index.js';
import {
  addEndpointFlags,
  addListenerFlags,
  endpointOptions,
  flagOf,
  onInterrupt,
  type EndpointFlags,
} from '../endpoint-flags.js';
import { copyAll, openOutput, type Output } from '../stream/output.js';
import { addReportFlags, StreamReport, type ReportFlags } from '../stream/report.js';
import { receiverWording } from '../video/wording.js';

interface Flags extends EndpointFlags, ReportFlags {
  output?: string;
  outputInterface?: string;
  outputTtl: number;
  source?: string;
  timeout: number;
}

export function register(program: Command): void {
  const command = program
    .command('recv-video')
    .summary('watch a video from send-video')
    .description(
      'Receive a video from send-video, and put out one ordinary MPEG transport stream. ' +
        'At each key frame it takes the best rendition that arrived whole. If none did, the picture holds. ' +
        'It needs no privilege.',
    );
  addReportFlags(addEndpointFlags(command))
    .option(
      '-o, --output <output>',
      'a file, - for standard output, udp://ADDR:PORT (a group too) or http://ADDR:PORT; discarded if left out',
    )
    .option(
      '--output-interface <name>',
      'where to send an output group (default: by the routing table, or else --interface)',
    )
    .option('--output-ttl <hops>', 'TTL of an output group', flagOf(integer(0, 255)), 1);
  addListenerFlags(command).action(receive);
}

async function openVideoOutput(
  flags: Flags,
  warn: (message: string) => void,
): Promise<Pick<Output, 'output' | 'results'>> {
  const { output: name = '' } = flags;
  const results = process.stdout;
  if (addressOfUrl('http', name)) return { output: await HttpOutput.listen(name), results };
  const to = addressOfUrl('udp', name);
  if (!to && /^\w+:\/\//.test(name)) {
    throw new UsageError(`${name}: the output can be a file, -, udp:// or http://`);
  }
  if (name === '-' && process.stdout.isTTY) {
    throw new UsageError('standard output is a terminal; pipe it to a player, such as | ffplay -');
  }
  if (!to) return openOutput(flags.output);
  const group = parseGroup(flags.group);
  if (to.address === group.address && to.port === group.port) {
    throw new UsageError(`${name} is the group that the video comes from; choose another`);
  }
  const output = udpOutput(name, {
    interface: flags.outputInterface,
    fallbackInterface: flags.interface,
    ttl: flags.outputTtl,
    onRefused: (error) => warn(`packets to ${name} are being lost: ${error.message}`),
  });
  return { output, results };
}

async function receive(flags: Flags): Promise<void> {
  const metrics = flags.metrics && (await import('../video/metrics.js'));
  const receiver = new VideoReceiver({
    ...endpointOptions(flags),
    source: flags.source,
    paced: /^(udp|http):/i.test(flags.output ?? ''),
    timeoutSeconds: flags.timeout,
  });
  // A failure may come while the output is still being opened. `copyAll` finds it later.
  receiver.on('error', () => undefined);
  const cleanUps: (() => void)[] = [() => receiver.destroy()];
  try {
    if (flags.metrics && metrics) {
      const read = (): ReturnType<typeof metrics.receiverMetrics> =>
        metrics.receiverMetrics(receiver.statistics);
      cleanUps.push(await metrics.serveMetrics(flags.metrics, read));
    }
    const warned = new Set<string>();
    const warn = (message: string): void => {
      if (!warned.has(message)) report.line.say(message);
      warned.add(message);
    };
    const { output, results } = await openVideoOutput(flags, warn);
    const stop = (): void => receiver.stop();
    const report = new StreamReport(
      flags,
      () => receiver.statistics,
      receiverWording,
      stop,
      results,
    );
    const timer =
      flags.duration === undefined ? undefined : setTimeout(stop, 1000 * flags.duration);
    cleanUps.push(
      () => report.finish(),
      () => clearTimeout(timer),
      onInterrupt(stop),
    );
    receiver.on('warning', warn);
    receiver.on('session', (_id, address) => {
      if (receiver.statistics.takeovers > 0) report.line.say(`${address} has taken over`);
    });
    await copyAll(receiver, output);
  } finally {
    for (const cleanUp of cleanUps) cleanUp();
  }
}
