import { accessSync, constants } from 'node:fs';
import { resolve } from 'node:path';
import { Readable } from 'node:stream';
import { messageOf, UsageError } from '../../config/errors.js';
import { formatSize } from '../../config/units.js';
import { DatagramSender } from '../../tfmcc/endpoint/datagram-sender.js';
import { SYMBOL_HEADER_BYTES, TRANSFER_CONTENT } from '../../wire/transfer/packets.js';
import { checkSendOptions } from '../check-options.js';
import { CodecPool } from '../coding/codec-pool.js';
import { MAX_FILE_BYTES, planLayout, type Layout } from '../coding/layout.js';
import type { TransferContent } from '../content/content.js';
import { openContent, type SendSource } from '../content/open.js';
import { defaultSpoolDirectory } from '../disk/block-io.js';
import { quoteName } from '../disk/file-name.js';
import { MessageCodec } from '../message-codec.js';
import type { SendFileOptions, SendFileResult } from '../options.js';
import { identityOf } from '../receive/identity.js';
import { Broadcast } from './broadcast.js';
import { HostLog } from './host-log.js';
import { SymbolSource } from './symbol-source.js';

/**
 * Multicasts until every known receiver has finished, `durationSeconds` is over or `signal`
 * aborts; `complete` gives the outcome. An abort before the first packet rejects.
 */
export async function sendFile(
  source: SendSource,
  options: SendFileOptions,
): Promise<SendFileResult> {
  const {
    rate = 'auto',
    spoolDirectory = defaultSpoolDirectory(),
    onWarning = () => undefined,
  } = options;
  checkSendOptions(options);
  options.signal?.throwIfAborted();
  // The socket comes first, so that a wrong interface is not reported only after a long input.
  const sender = new DatagramSender({
    ...options,
    ...(typeof rate === 'number'
      ? { minRate: rate, maxRate: rate }
      : { multirate: rate === 'auto' }),
    content: TRANSFER_CONTENT,
    signal: undefined,
  });
  const failure = new AbortController();
  sender.on('warning', onWarning).on('error', (error) => failure.abort(error));
  let content: TransferContent | undefined;
  let symbols: SymbolSource | undefined;
  try {
    checkSpool(spoolDirectory);
    content = await openContent(source, { ...options, spoolDirectory, onWarning });
    const messages = new MessageCodec(options.key, options.encrypt);
    const layout = layoutFor(content, sender.maxPayloadBytes - messages.overheadBytes);
    const { read } = content;
    symbols = new SymbolSource(
      { layout, read, spoolDirectory, codec: new CodecPool(1), onWarning },
      Math.random,
    );
    const openLog = (sha256: Buffer): HostLog =>
      new HostLog(spoolDirectory, logKeyOf(source, options, sha256), onWarning);
    const parts = { sender, messages, content, layout, symbols };
    const waitsForHosts = options.receivers !== undefined;
    return await new Broadcast(waitsForHosts ? { ...parts, openLog } : parts, options).run(
      failure.signal,
    );
  } catch (error) {
    // The reason travels in the clear, and may hold the name of a file.
    if (symbols) await sender.fail(options.encrypt ? 'it failed' : messageOf(error));
    throw error;
  } finally {
    sender.close();
    await symbols?.close();
    content?.close();
  }
}

/** A later run is the same transfer if it sends the same content in the same way from here. */
function logKeyOf(source: SendSource, options: SendFileOptions, sha256: Buffer): unknown[] {
  const paths = source instanceof Readable ? [] : [source].flat().map((path) => resolve(path));
  const { machine } = identityOf(options.interface, '');
  return [sha256.toString('hex'), paths, machine, options.group, options.name, options.receivers];
}

function checkSpool(directory: string): void {
  try {
    accessSync(`${directory}/`, constants.W_OK | constants.X_OK);
  } catch (error) {
    throw new UsageError(
      `cannot keep repair symbols in ${directory} (--spool-dir): ${messageOf(error)}`,
    );
  }
}

function layoutFor({ name, sizeBytes }: TransferContent, messageBytes: number): Layout {
  const layout = planLayout(sizeBytes, messageBytes - SYMBOL_HEADER_BYTES);
  if (layout) return layout;
  const cause =
    sizeBytes > MAX_FILE_BYTES
      ? `over the limit of ${MAX_FILE_BYTES / 2 ** 30} GiB`
      : 'too large for packets this small (--packet-size)';
  throw new UsageError(`${quoteName(name)} has ${formatSize(sizeBytes)}, which is ${cause}`);
}
