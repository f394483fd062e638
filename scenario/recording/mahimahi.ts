// Mahimahi's format: each line is a time in milliseconds at which the link can deliver one full
// packet. Several packets in one millisecond are several equal lines. The file repeats for ever.
import { UsageError } from '../../config/errors.js';
import { countWhile } from '../../math/search.js';
import { MTU } from '../shaping.js';
import { quoted, type RateStep, Recording } from './recording.js';

/** The chances to deliver are counted in steps of this length, and become the step's rate. */
const STEP_MS = 20;

/** Whether the first line that is neither blank nor a comment holds a number and nothing else. */
export function isMahimahi(text: string): boolean {
  return /^\d+\s*$/.test(/^[ \t]*([^\s#].*)$/m.exec(text)?.[1] ?? '');
}

export function parseMahimahi(text: string): Recording {
  const times = timesIn(text);
  const periodMs = times[times.length - 1];
  if (!(periodMs > 0)) throw new UsageError('the last line must be a time above 0 ms');
  const chancesUntil = (ms: number): number =>
    Math.floor(ms / periodMs) * times.length +
    countWhile(times.length, (i) => times[i] <= ms % periodMs);
  const rateOf = (chances: number, ms: number): number => (8000 * MTU * chances) / ms;
  return new Recording(rateOf(times.length, periodMs), function* (): Generator<RateStep> {
    for (let ms = 0, before = 0; ; ms += STEP_MS) {
      const chances = chancesUntil(ms + STEP_MS);
      yield { atSeconds: ms / 1000, bitsPerSecond: rateOf(chances - before, STEP_MS) };
      before = chances;
    }
  });
}

/** An hour of a fast link is millions of lines, so they are never held as strings. */
function timesIn(text: string): Uint32Array {
  const times = new Uint32Array(Math.ceil(text.length / 2));
  let count = 0;
  for (let start = 0, number = 1; start < text.length; number++) {
    const end = text.indexOf('\n', start) + 1 || text.length;
    const line = text.slice(start, end).trim();
    start = end;
    if (line === '' || line.startsWith('#')) continue;
    if (!/^\d{1,9}$/.test(line)) {
      const wanted = "Mahimahi's format has whole milliseconds from the start, of up to 9 digits";
      throw new UsageError(`line ${number}: found ${quoted(line)}, but ${wanted}`);
    }
    times[count] = Number(line);
    if (times[count] < times[count - 1]) {
      throw new UsageError(`line ${number}: ${line} ms is earlier than the line before`);
    }
    count++;
  }
  return times.slice(0, count);
}
