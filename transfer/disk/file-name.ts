import { isUtf8 } from 'node:buffer';
import { MAX_NAME_BYTES } from '../../wire/transfer/offer.js';

/** Controls and line breaks upset terminals and scripts; direction marks disguise an extension. */
const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;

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

/** Text that is safe to print, whatever it holds. */
export function printable(name: string): string {
  const escape = (character: string): string => `\\u{${character.charCodeAt(0).toString(16)}}`;
  return name.replace(UNPRINTABLE, escape);
}

export function quoteName(name: string): string {
  return `"${printable(name)}"`;
}
