/** A whole transfer between a real sender and real receivers, with memory in place of sockets. */
import { EventEmitter } from 'node:events';
import { tmpdir } from 'node:os';
import { expect } from 'vitest';
import { seededRandom } from '../../../math/random.js';
import { planLayout } from '../../../transfer/coding/layout.js';
import { openContent } from '../../../transfer/content/open.js';
import { openDestination } from '../../../transfer/destination/open.js';
import { MessageCodec } from '../../../transfer/message-codec.js';
import { FileReception } from '../../../transfer/receive/reception.js';
import { SenderSelector } from '../../../transfer/receive/sender-selector.js';
import { Subscription } from '../../../transfer/receive/subscription.js';
import { Broadcast } from '../../../transfer/send/broadcast.js';
import { SymbolSource } from '../../../transfer/send/symbol-source.js';
import { readTransferMessage, writeTransferMessage } from '../../../wire/transfer/packets.js';
import { inlineCodec } from './support.js';

const PAYLOAD_BYTES = 1424;
/** The IP, tag, UDP and TFMCC headers. */
const HEADER_BYTES = 76;

class MemorySender extends EventEmitter {
  maxPayloadBytes = PAYLOAD_BYTES;
  rate = 1e9;
  statistics = { allowedRate: 1e9, ipBytes: 0, tagged: false, ignored: {} };

  constructor(private readonly deliver) {
    super();
  }

  sendNow(payload) {
    this.statistics.ipBytes += HEADER_BYTES + payload.length;
    setImmediate(this.deliver, Buffer.from(payload));
  }

  pull(source) {
    setImmediate(() => {
      const space = Buffer.alloc(PAYLOAD_BYTES);
      for (let n = 0; n < 256; n++) {
        const bytes = source(space, 0, 1);
        if (bytes === 0) return;
        this.sendNow(space.subarray(0, bytes));
      }
      this.pull(source);
    });
  }

  async end() {}
}

class MemoryReceiver extends EventEmitter {
  statistics = { ignored: {} };
  following = false;

  constructor(
    readonly id,
    readonly sendMessage,
  ) {
    super();
  }

  follow = () => (this.following = true);
  unfollow = () => (this.following = false);
}

/** Makes an offer look like one of release 0.2, which has no catalog and states no holes. */
export const withoutCatalog = (message) =>
  message.type === 'offer'
    ? { ...message, offer: { ...message.offer, catalog: false, storedPart: 1 } }
    : message;

export const open = (paths, settings = {}) =>
  openContent(paths, { onWarning: expect.unreachable, spoolDirectory: tmpdir(), ...settings });

/**
 * `source` is paths, or content. Each of `hosts` is a receiver's options, with perhaps `lossRatio`
 * and `delayMilliseconds`, the time before it hears its first page. `alter` may change or drop each
 * of the sender's messages. Gives each receiver's result or error, and what went each way.
 */
export async function transfer(source, hosts, { alter, key, encrypt, onSenderWarning } = {}) {
  const content = source.edition
    ? source
    : await open(source, onSenderWarning && { onWarning: onSenderWarning });
  const [random, replies, counts] = [seededRandom(3), [], {}];
  const messages = new MessageCodec(key, encrypt);
  const startedAt = performance.now();
  const sender = new MemorySender((original) => {
    const message = messages.read(original);
    counts[message.type] = (counts[message.type] ?? 0) + 1;
    const altered = alter && alter(readTransferMessage(original));
    if (alter && !altered) return;
    const bytes = alter ? writeTransferMessage(altered) : original;
    for (const [n, receiver] of receivers.entries()) {
      const { lossRatio = 0, delayMilliseconds = 0 } = hosts[n];
      const isEarly = message.type === 'page' && performance.now() < startedAt + delayMilliseconds;
      if (isEarly || random() < lossRatio) continue;
      receiver.emit(receiver.following ? 'datagram' : 'overheard', bytes, 1, '10.0.0.1');
    }
  });
  const receivers = hosts.map(
    (_, id) =>
      new MemoryReceiver(id, (bytes) => {
        replies.push(bytes);
        setImmediate(() => sender.emit('message', bytes, id, `10.0.1.${id}`));
        return true;
      }),
  );

  const [finished, senderFailed] = [new AbortController(), new AbortController()];
  const receiving = hosts.map(async (host, n) => {
    const options = { onWarning: expect.unreachable, ...host };
    const signal = AbortSignal.any([senderFailed.signal, ...(host.signal ? [host.signal] : [])]);
    const destination = openDestination(options);
    const selector = new SenderSelector(receivers[n], { key, onWarning: options.onWarning });
    const identity = { hostName: `pc${n}`, machine: n, place: 0 };
    const subscription = new Subscription(selector, await selector.next(signal), identity, key);
    return new FileReception(subscription, destination, options, signal)
      .run()
      .finally(() => [subscription.close(), destination.close()]);
  });

  const layout = planLayout(content.sizeBytes, PAYLOAD_BYTES - 8 - messages.overheadBytes);
  const settings = { layout, read: content.read, spoolDirectory: tmpdir(), codec: inlineCodec };
  const symbols = new SymbolSource({ ...settings, onWarning: expect.unreachable }, random);
  const sending = new Broadcast(
    { sender, messages, content, layout, symbols },
    { receivers: hosts.length, signal: finished.signal },
  )
    .run(new AbortController().signal)
    .catch((error) => senderFailed.abort(error));
  const outcomes = await Promise.all(receiving.map((result) => result.catch((error) => error)));
  finished.abort();
  await sending;
  await symbols.close();
  content.close();
  const sentPart = sender.statistics.ipBytes / content.sizeBytes;
  return { outcomes, sentPart, counts, replies };
}

/** To one receiver, whose error it throws. */
export async function transferTo(source, host, settings) {
  const { outcomes, ...rest } = await transfer(source, [host], settings);
  if (outcomes[0] instanceof Error) throw Object.assign(outcomes[0], rest);
  return { ...outcomes[0], ...rest };
}
