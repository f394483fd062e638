import { DatagramReceiver } from '../../tfmcc/endpoint/datagram-receiver.js';
import { TRANSFER_CONTENT } from '../../wire/transfer/packets.js';
import { checkReceiveOptions } from '../check-options.js';
import { openDestination } from '../destination/open.js';
import { SilenceError, TransferError } from '../errors.js';
import type { ReceiveFileOptions, ReceiveFileResult } from '../options.js';
import { identityOf } from './identity.js';
import { FileReception } from './reception.js';
import { Subscription } from './subscription.js';
import { describe, SenderSelector } from './sender-selector.js';

/**
 * Receives one transfer, and resolves once it is verified and in place. After a rejection (a
 * `TransferError`, or the reason of `signal`) only a hidden part is left, which a later call takes up.
 */
export async function receiveFile(options: ReceiveFileOptions): Promise<ReceiveFileResult> {
  const outcomes = receiveFiles(options);
  const { value } = await outcomes.next();
  await outcomes.return(undefined as never);
  if (value instanceof TransferError) throw value;
  return value;
}

/**
 * Receives one transfer after another, and yields the result or the failure of each. It throws when
 * `signal` aborts, or nothing is offered for `timeoutSeconds`.
 */
export async function* receiveFiles(
  options: ReceiveFileOptions,
): AsyncGenerator<ReceiveFileResult | TransferError, never> {
  const { signal, key, name, onWarning = () => undefined } = options;
  checkReceiveOptions(options);
  signal?.throwIfAborted();
  const receiver = new DatagramReceiver({
    ...options,
    content: TRANSFER_CONTENT,
    choose: true,
    signal: undefined,
  });
  const failure = new AbortController();
  const stop = AbortSignal.any([failure.signal, ...(signal ? [signal] : [])]);
  receiver.on('warning', onWarning).on('error', (error) => failure.abort(error));
  let destination;
  try {
    destination = openDestination(options);
    const identity = identityOf(options.interface, destination.path, options.hostName);
    const selector = new SenderSelector(receiver, { key, name, onWarning });
    options.onListening?.();
    for (;;) {
      const sender = await selector.next(stop, options.timeoutSeconds);
      const subscription = new Subscription(selector, sender, identity, key);
      subscription.on('otherSender', (other) => onWarning(`a newer sender offers ${other}`));
      const outcome = await new FileReception(subscription, destination, options, stop)
        .run()
        .catch((error: unknown) => {
          if (stop.aborted || !(error instanceof TransferError)) throw error;
          return error;
        })
        .finally(() => subscription.close());
      // A sender that was cut off may be heard again, and then the rest can come.
      if (!(outcome instanceof SilenceError)) selector.pass(subscription.sender.session);
      if (outcome) yield outcome;
      else if (subscription.dismissed)
        onWarning(`this host has had ${describe(sender)} already; waiting for another file`);
    }
  } finally {
    receiver.close();
    destination?.close();
  }
}
