import {
  readReliableMessage,
  writeReliableMessage,
  type ReliableMessage,
} from '../../wire/reliable/messages.js';
import { MAX_MESSAGE_BYTES } from '../../tfmcc/endpoint/options.js';
import { PayloadCodec } from '../payload-codec.js';

/** A reliable stream's messages, to and from payloads. */
export class ReliableCodec extends PayloadCodec {
  /** Payloads that held no message. */
  malformed = 0;
  private readonly scratch = Buffer.alloc(MAX_MESSAGE_BYTES);

  /** For a notice, an answer or a report. The result is valid until the next call. */
  write(message: ReliableMessage): Buffer {
    const { scratch } = this;
    return scratch.subarray(0, this.wrap(scratch, writeReliableMessage(scratch, message)));
  }

  read(payload: Buffer): ReliableMessage | undefined {
    const bytes = this.unwrap(payload);
    const message = bytes && readReliableMessage(bytes);
    if (!message) this.malformed++;
    return message;
  }
}
