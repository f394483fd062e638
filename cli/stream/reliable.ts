/** `send --reliable`, and `recv` once it has heard such a sender. */
import { UsageError } from '../../config/errors.js';
import type {
  ReliableReceiverOptions,
  ReliableSenderOptions,
} from '../../transfer/reliable/options.js';
import { ReliableReceiver } from '../../transfer/reliable/receiver.js';
import { ReliableSender } from '../../transfer/reliable/sender.js';
import { LiveLine } from '../terminal/live-line.js';
import { openBytes, udpAddressOf } from './input.js';
import type { Output } from './output.js';
import { countIn, describeMember, receiverWording, senderWording } from './reliable-wording.js';
import type { ReportFlags } from './report.js';
import { supervise } from './supervise.js';

const STOPPED = { interrupt: 'interrupted', duration: 'the time of --duration ran out' };

export async function sendReliably(
  name: string | undefined,
  options: ReliableSenderOptions,
  flags: ReportFlags,
): Promise<void> {
  if (name === undefined || udpAddressOf(name)) {
    throw new UsageError('--reliable needs a file, a device, or - for standard input');
  }
  const input = await openBytes(name);
  const stopping = new AbortController();
  const line = new LiveLine();
  let sender: ReliableSender | undefined;
  try {
    const opened = (sender = new ReliableSender({
      ...options,
      signal: stopping.signal,
      onWarning: (message) => line.say(message),
      onReceiver: (member) => !flags.quiet && line.say(describeMember(member)),
    }));
    const { receivers, complete } = await supervise(flags, {
      read: () => opened.statistics,
      wording: senderWording(options.receivers),
      metrics: (module) => module.reliableSenderMetrics,
      stop: (cause) => stopping.abort(new Error(`${STOPPED[cause]} before the end of the stream`)),
      line,
      run: () => opened.send(input),
    });
    const lacking = receivers.length - countIn(receivers, 'done');
    if (!complete)
      throw new Error(`${lacking} of ${receivers.length} receivers did not get the stream`);
  } finally {
    sender?.close();
    input.destroy();
  }
}

/** `onJoined` is called once this receiver's own socket is in the group. */
export async function receiveReliably(
  { output, empty, results }: Output,
  options: ReliableReceiverOptions,
  flags: ReportFlags,
  onJoined: () => void,
): Promise<void> {
  const stopping = new AbortController();
  const line = new LiveLine();
  const receiver = new ReliableReceiver({
    ...options,
    lendChunks: true,
    signal: stopping.signal,
    onWarning: (message) => line.say(message),
  });
  onJoined();
  await supervise(flags, {
    read: () => receiver.statistics,
    wording: receiverWording,
    metrics: (module) => module.reliableReceiverMetrics,
    results,
    stop: (cause) => stopping.abort(new Error(`${STOPPED[cause]} before the end of the stream`)),
    line,
    async run() {
      await receiver.receive(output);
      // An empty stream has no first write, which would have done this.
      empty();
    },
  }).finally(() => receiver.close());
}
