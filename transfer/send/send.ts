import { messageOf, UsageError } from '../../config/errors.js';
import { DatagramSender } from '../../tfmcc/endpoint/datagram-sender.js';
import { SYMBOL_HEADER_BYTES, TRANSFER_CONTENT } from '../../wire/transfer.js';
import { Broadcast } from './broadcast.js';
import { checkSendOptions } from '../check-options.js';
import { CodecPool } from '../coding/codec-pool.js';
import { planLayout } from '../coding/layout.js';
import { Offer } from './offer.js';
import type { SendFileOptions, SendFileResult } from '../options.js';
import { SymbolSource, type SymbolSourceSettings } from './symbol-source.js';

/** /tmp is often in memory, which the spool exists to spare. */
const DEFAULT_SPOOL_DIRECTORY = '/var/tmp';

/**
 * Multicasts a file until every known receiver has finished, `durationSeconds` is over or
 * `signal` aborts; `complete` gives the outcome. An abort before the first packet rejects.
 */
export async function sendFile(path: string, options: SendFileOptions): Promise<SendFileResult> {
  const { rate, maxRate, onWarning = () => undefined } = options;
  checkSendOptions(options);
  // The socket comes first, so that a wrong interface is not reported only after a long hash.
  const sender = new DatagramSender({
    ...options,
    minRate: rate,
    maxRate: rate ?? maxRate,
    content: TRANSFER_CONTENT,
    signal: undefined,
  });
  const failure = new AbortController();
  sender.on('warning', onWarning).on('error', (error) => failure.abort(error));
  let offer: Offer | undefined;
  let symbols: SymbolSource | undefined;
  try {
    offer = await Offer.open(path, options.name, options.signal);
    const layout = planLayout(offer.info.sizeBytes, sender.maxPayloadBytes - SYMBOL_HEADER_BYTES);
    if (!layout) throw new UsageError(`${path} is too large for packets this small`);
    symbols = openSymbols({
      layout,
      fd: offer.handle.fd,
      spoolDirectory: options.spoolDirectory ?? (process.env.TMPDIR || DEFAULT_SPOOL_DIRECTORY),
      codec: new CodecPool(1),
      random: Math.random,
      onWarning,
    });
    return await new Broadcast(sender, offer, layout, symbols, options).run(failure.signal);
  } finally {
    if (symbols) await sender.end().catch(() => undefined);
    sender.close();
    await symbols?.close();
    await offer?.handle.close();
  }
}

function openSymbols(settings: SymbolSourceSettings): SymbolSource {
  try {
    return new SymbolSource(settings);
  } catch (error) {
    const place = settings.spoolDirectory;
    throw new UsageError(
      `cannot keep repair symbols in ${place} (--spool-dir): ${messageOf(error)}`,
    );
  }
}
