import type { Offer } from '../../wire/transfer/offer.js';
import { layoutOf, MAX_FILE_BYTES, type Layout } from '../coding/layout.js';
import { nameFault } from '../disk/file-name.js';
import { refusal } from '../errors.js';

export const DEFAULT_MAX_BYTES = 16 * 2 ** 30;

/** The layout of an offer, unless its name or its figures rule it out. */
export function admit(offer: Offer, maxBytes = DEFAULT_MAX_BYTES): Layout {
  const { name, sizeBytes, symbolBytes, blockSymbols } = offer;
  const fault = nameFault(name);
  if (fault) throw refusal(name, 'bad-name', `the name is not safe, as ${fault}`);
  const limit = Math.min(maxBytes, MAX_FILE_BYTES);
  if (sizeBytes > limit) {
    const cause = `its ${sizeBytes} bytes exceed the limit of ${limit} (--max-size)`;
    throw refusal(name, 'too-large', cause);
  }
  const layout = layoutOf(sizeBytes, symbolBytes, blockSymbols);
  if (layout) return layout;
  const cause = `blocks of ${blockSymbols} × ${symbolBytes} bytes are out of range`;
  throw refusal(name, 'failed', cause);
}
