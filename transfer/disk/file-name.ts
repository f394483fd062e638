import { isUtf8 } from 'node:buffer';
import { printable, UNPRINTABLE } from '../../wire/text.js';
import { MAX_NAME_BYTES } from '../../wire/transfer/offer.js';

/** Why these bytes may not name a file in the output directory, or undefined if they may. */
export function nameFault(bytes: Buffer): string | undefined {
  const name = bytes.toString();
  if (name === '') return 'it is empty';
  if (bytes.length > MAX_NAME_BYTES) return `it is longer than ${MAX_NAME_BYTES} bytes`;
  if (!isUtf8(bytes)) return 'it is not UTF-8';
  if (/[/\\]/.test(name)) return 'it contains a slash or backslash';
  // Besides "..", this keeps a sender from planting files such as .profile.
  if (name.startsWith('.')) return 'it starts with a dot';
  if (name.search(UNPRINTABLE) >= 0) return 'it contains a control character';
  return undefined;
}

export function quoteName(name: string): string {
  return `"${printable(name)}"`;
}
