/**
 * An archive's manifest as the catalog holds it: the length (4 bytes) of its deflated form, and
 * that form.
 */
import { promisify } from 'node:util';
import { deflateRaw, inflateRaw } from 'node:zlib';
import { MAX_MANIFEST_BYTES } from '../../wire/transfer/manifest.js';

const LENGTH_BYTES = 4;
/** What does not compress grows a little. */
const MAX_LIST_BYTES = 1.01 * MAX_MANIFEST_BYTES;

export async function packList(manifest: Buffer): Promise<Buffer> {
  const list = Buffer.concat([Buffer.alloc(LENGTH_BYTES), await promisify(deflateRaw)(manifest)]);
  list.writeUInt32BE(list.length - LENGTH_BYTES);
  return list;
}

/** Gets the pages and returns the manifest's bytes, or undefined if the pages make no sense. */
export async function fetchList(
  getPage: (number: number) => Promise<Buffer>,
  pageBytes: number,
): Promise<Buffer | undefined> {
  const first = await getPage(0);
  const listBytes = first.length < LENGTH_BYTES ? Infinity : LENGTH_BYTES + first.readUInt32BE();
  if (listBytes > MAX_LIST_BYTES) return undefined;
  const length = Math.ceil(listBytes / pageBytes) - 1;
  const rest = await Promise.all(Array.from({ length }, (_, n) => getPage(n + 1)));
  const deflated = Buffer.concat([first, ...rest]).subarray(LENGTH_BYTES);
  return promisify(inflateRaw)(deflated, { maxOutputLength: MAX_MANIFEST_BYTES }).catch(
    () => undefined,
  );
}
