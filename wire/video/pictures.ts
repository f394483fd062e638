/** As much of H.264, H.265 and MPEG-2 video as it takes to find where a stream can be joined. */

export type VideoCodec = 'H.264' | 'H.265' | 'MPEG-2';

/** By the stream type in the programme's map. MPEG-1 has the same headers as MPEG-2. */
export const CODECS: Record<number, VideoCodec | undefined> = {
  0x01: 'MPEG-2',
  0x02: 'MPEG-2',
  0x1b: 'H.264',
  0x24: 'H.265',
};

/**
 * Decoding can begin at a key frame. After a `closed` one, no picture refers to anything before it.
 * After an `open` one, a few pictures that are shown before it still do.
 */
export type KeyFrame = 'closed' | 'open';

export interface PictureHeaders {
  keyFrame: KeyFrame | undefined;
  /** The headers that tell a decoder the picture's size and format, with their start codes. */
  parameters: Buffer[];
  /** Where such headers belong if they are missing. */
  parametersOffset: number;
}

const START_CODE = Buffer.of(0, 0, 1);
const H264 = { lastSlice: 5, idr: 5, parameters: [7, 8], delimiter: 9 };
const H265 = { lastSlice: 31, brokenLink: 16, cleanAccess: 21, parameters: [32, 33, 34] };
const H265_DELIMITER = 35;
const MPEG2 = { picture: 0, sequence: 0xb3, extension: 0xb5, group: 0xb8 };
const MPEG2_INTRA = 1;
const MPEG2_CLOSED_GROUP = 0x40;

/** Each header with its start code, up to and including the first part of the picture itself. */
function* headersOf(codec: VideoCodec, picture: Buffer): Generator<[type: number, bytes: Buffer]> {
  for (let at = picture.indexOf(START_CODE); at >= 0 && at + 3 < picture.length;) {
    const first = picture[at + 3];
    const type = codec === 'H.264' ? first & 0x1f : codec === 'H.265' ? (first >> 1) & 0x3f : first;
    const lastSlice = { 'H.264': H264.lastSlice, 'H.265': H265.lastSlice, 'MPEG-2': 0 }[codec];
    const next = type <= lastSlice ? -1 : picture.indexOf(START_CODE, at + 3);
    yield [type, picture.subarray(at, next < 0 ? picture.length : next)];
    at = next;
  }
}

export function readPictureHeaders(codec: VideoCodec, picture: Buffer): PictureHeaders {
  const found: PictureHeaders = { keyFrame: undefined, parameters: [], parametersOffset: 0 };
  let group: KeyFrame | undefined;
  for (const [type, bytes] of headersOf(codec, picture)) {
    if (codec === 'MPEG-2') {
      if (type === MPEG2.sequence || type === MPEG2.extension) found.parameters.push(bytes);
      if (type === MPEG2.group) group = bytes[7] & MPEG2_CLOSED_GROUP ? 'closed' : 'open';
      const isIntra = type === MPEG2.picture && ((bytes[5] >> 3) & 7) === MPEG2_INTRA;
      if (isIntra) found.keyFrame = group ?? (found.parameters.length > 0 ? 'open' : undefined);
    } else if (type === (codec === 'H.264' ? H264.delimiter : H265_DELIMITER)) {
      found.parametersOffset = bytes.byteOffset - picture.byteOffset + bytes.length;
    } else if ((codec === 'H.264' ? H264 : H265).parameters.includes(type)) {
      found.parameters.push(bytes);
    } else if (codec === 'H.264') {
      if (type === H264.idr) found.keyFrame = 'closed';
    } else if (type >= H265.brokenLink && type <= H265.cleanAccess) {
      found.keyFrame = type === H265.cleanAccess || type === H265.brokenLink ? 'open' : 'closed';
    }
  }
  return found;
}

/**
 * A PES packet with no time, for before a key frame whose format may differ from the last picture's.
 * MPEG-2 requires an end code there. ffmpeg shows the picture that it holds back only at a second one.
 */
export const sequenceEndOf = (codec: VideoCodec): Buffer | undefined =>
  codec === 'MPEG-2' ? Buffer.from('000001e00000800000000001b7000001b7', 'hex') : undefined;

/**
 * Changes an open key frame in place so that a decoder forgets the pictures before it. H.265 needs
 * this, as it otherwise goes on numbering pictures from those of another rendition.
 */
export function markAsSplicePoint(codec: VideoCodec, picture: Buffer): void {
  if (codec !== 'H.265') return;
  for (let at = picture.indexOf(START_CODE); at >= 0; at = picture.indexOf(START_CODE, at + 3)) {
    const first = picture[at + 3];
    if (((first >> 1) & 0x3f) !== H265.cleanAccess) continue;
    picture[at + 3] = (first & 0x81) | (H265.brokenLink << 1);
  }
}
