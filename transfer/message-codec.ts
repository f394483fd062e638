import {
  readTransferMessage,
  writeTransferMessage,
  type TransferMessage,
} from '../wire/transfer/packets.js';
import { PayloadCodec } from './payload-codec.js';

/** A file transfer's messages, to and from payloads. */
export class MessageCodec extends PayloadCodec {
  write(message: TransferMessage): Buffer {
    const bytes = writeTransferMessage(message);
    const payload = Buffer.concat([bytes], bytes.length + this.overheadBytes);
    this.wrap(payload, bytes.length);
    return payload;
  }

  read(payload: Buffer): TransferMessage | undefined {
    const bytes = this.unwrap(payload);
    return bytes && readTransferMessage(bytes);
  }
}
