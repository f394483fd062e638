/** Controls and line breaks upset terminals and scripts; direction marks disguise an extension. */
export const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;

/** Text that is safe to print, whatever it holds. */
export function printable(text: string): string {
  const escape = (character: string): string => `\\u{${character.charCodeAt(0).toString(16)}}`;
  return text.replace(UNPRINTABLE, escape);
}
