import { UsageError } from '../../config/errors.js';

const ENCODE = 'Or give one input and --encode, such as --encode 250k,750k,2250k';

/** An input that cannot be sent as it is. The message says how to encode one that can. */
export class VideoInputError extends UsageError {
  override name = 'VideoInputError';
}

export const notTransportStream = (input: string): VideoInputError =>
  new VideoInputError(
    `${input} is not an MPEG transport stream. ` +
      `Make it one with: ffmpeg -i INPUT -c copy -f mpegts OUTPUT.ts. ${ENCODE}`,
  );

export const howToEncode = (problem: string): VideoInputError =>
  new VideoInputError(
    `${problem}. Encode every rendition from one source, with a key frame each second: ` +
      `ffmpeg -i INPUT -c:v libx264 -b:v RATE -force_key_frames 'expr:gte(t,n_forced)' ` +
      `-sc_threshold 0 -f mpegts OUTPUT.ts. ${ENCODE}`,
  );
